"""Time and memory to read a CSV: a long one against pandas.read_csv, a wide one against its size.

    python benchmarks/reading.py [long] [wide]

Each read runs in a fresh process, and memory is the process's peak. Time is that of all cores, the
least of five runs. The target is for imports and call together; the ratio for the call alone is
shown beside it. The wide files go through `mecdf estimate`, with 4 GB of address space. Linux only.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

ROWS = 1_000_000
RUNS = 5
TARGET = 2.0
COLUMNS = 20_000
GROWTH_TARGET = 1.5  # for memory per byte of file, largest wide file against smallest

MEASURE = """
import json, re, sys, time
first = time.process_time()
{imports}
path = sys.argv[1]
start = time.process_time()
rows = {read}
end = time.process_time()
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(json.dumps([rows, end - start, end - first, peak / 1000]))
"""
ESTIMATE = """
import re, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (4_096_000_000,) * 2)
from mecdf.cli import main
code = main(["estimate", sys.argv[1], "--value", "c1,c2", "--where", "c0 > 5", "--grid", "50"])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
sys.exit(code)
"""
READERS = {
    "read_table": "len(read_table(path))",
    "load_table, 2 columns used": (
        "len((t := load_table(path)).readings('value', nondetects='half').values"
        " * t.numbers('weight'))"
    ),
}


def measure(imports, read, path):
    command = [sys.executable, "-W", "ignore", "-c", MEASURE.format(imports=imports, read=read)]
    runs = [json.loads(subprocess.check_output([*command, path])) for _ in range(RUNS)]
    rows, call, process, megabytes = np.min(runs, axis=0)
    assert rows == ROWS
    return call, process, megabytes


def cases():
    """Each table, with the options that pandas needs to write and read it."""
    rng = np.random.default_rng(1)
    survey = pd.DataFrame(
        {
            "site": [f"L-{number:07d}" for number in range(ROWS)],
            "region": rng.choice(["North", "South", "Coastal plain"], ROWS),
            "stratum": rng.integers(1, 60, ROWS),
            "weight": rng.uniform(1, 400, ROWS).round(4),
            "x": rng.uniform(-2e6, 2e6, ROWS).round(1),
            "y": rng.uniform(0, 3e6, ROWS).round(1),
            "value": np.where(rng.random(ROWS) < 0.02, np.nan, rng.lognormal(3, 1, ROWS).round(2)),
        }
    )
    yield "survey", survey, {}
    yield "semicolons, decimal commas", survey, {"sep": ";", "decimal": ","}
    reported = survey["value"].astype(object).mask(survey["value"] < 3, "<3")
    yield "non-detects", survey.assign(value=reported), {}
    names = ["value", "weight", *"abcdefgh"]
    yield "10 columns of 17 digits", pd.DataFrame(rng.random((ROWS, 10)), columns=names), {}
    yield "10 columns of integers", pd.DataFrame(rng.integers(0, 99, (ROWS, 10)), columns=names), {}


def long(path):
    missed = False
    for title, table, options in cases():
        table.to_csv(path, index=False, **options)
        base = measure("import pandas", f"len(pandas.read_csv(path, **{options}))", path)
        size = path.stat().st_size / 1e6
        print(
            f"{title} ({size:.0f} MB): read_csv takes {base[1]:.2f} s "
            f"(the call alone {base[0]:.2f} s) and {base[2]:.0f} MB"
        )
        for name, read in READERS.items():
            ours = measure("from mecdf.files import load_table, read_table", read, path)
            call_ratio, time_ratio, memory_ratio = np.divide(ours, base)
            miss = max(time_ratio, memory_ratio) > TARGET
            missed |= miss
            print(
                f"  {name:28} time x {time_ratio:.2f} (call alone x {call_ratio:.2f}), "
                f"memory x {memory_ratio:.2f}{'  MISSED' if miss else ''}"
            )
    return missed


def wide(path):
    def peak(rows, columns):
        cells = np.random.default_rng(1).integers(0, 100, (rows, columns))
        cells[:, 2] = cells[:, 1] + cells[:, 2] // 10
        header = ",".join(f"c{j}" for j in range(columns))
        np.savetxt(path, cells, fmt="%d", delimiter=",", header=header, comments="")
        run = subprocess.run([sys.executable, "-c", ESTIMATE, path], capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        return int(run.stdout.split()[-1]) / 1000, path.stat().st_size / 1e6

    base, _ = peak(150, 3)
    print(f"3 columns: {base:.0f} MB")
    ratios = []
    for rows in (150, 600, 2400):
        megabytes, size = peak(rows, COLUMNS)
        ratios.append((megabytes - base) / size)
        print(
            f"{COLUMNS:,} columns, {size:.0f} MB: {megabytes:.0f} MB, which adds "
            f"{ratios[-1]:.1f} times the file's size"
        )
    missed = ratios[-1] / ratios[0] > GROWTH_TARGET
    print(f"  memory per byte x {ratios[-1] / ratios[0]:.2f}{'  MISSED' if missed else ''}")
    return missed


def main():
    parts = {"long": long, "wide": wide}
    with tempfile.TemporaryDirectory() as folder:
        # A checkout may have no bytecode, which an installed package such as pandas always has.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = folder
        subprocess.run([sys.executable, "-c", "import mecdf"], check=True)
        missed = [parts[name](Path(folder) / "table.csv") for name in sys.argv[1:] or parts]
    return int(any(missed))


if __name__ == "__main__":
    sys.exit(main())
