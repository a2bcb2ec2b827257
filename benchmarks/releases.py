"""Processor time against that of earlier releases, which are taken from the git history.

python benchmarks/releases.py [method_9 batch]

The batch is the one of benchmarks/reports.py, and needs the 2007 lakes in ../shared/data.
"""

import compileall
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from reports import DEFAULT, DESIGN, MATRIX

ROOT = Path(__file__).resolve().parents[1]
COMMITS = {"0.1.0": "f475f95", "0.2.0": "41c1c04"}
METHOD_9 = """
import time, timeit, numpy as np, mecdf
rng = np.random.default_rng(1)
x, w = rng.normal(0, np.hypot(1, 0.5), 10**6), rng.uniform(1, 20, 10**6)
error, grid = mecdf.ErrorModel(sd=0.5), np.linspace(-4, 4, 200)
def fit():
    mecdf.jackknife_cdf(x, error, design=mecdf.Design(weights=w), grid=grid)
print(min(timeit.repeat(fit, timer=time.process_time, number=1, repeat=25)))
"""


def installed(release, scratch):
    """A folder that holds the package, compiled as an installation would leave it."""
    folder = scratch / release
    if not folder.exists():
        if release == "today":
            shutil.copytree(ROOT / "mecdf", folder / "mecdf")
        else:
            command = ["git", "archive", "--format=zip", COMMITS[release], "mecdf"]
            zipfile.ZipFile(io.BytesIO(subprocess.check_output(command, cwd=ROOT))).extractall(
                folder
            )
        compileall.compile_dir(folder, quiet=1)
    return folder


def python(folder, *words):
    """What it prints, and its seconds of processor time with those of its workers."""
    environment = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    before = sum(os.times()[2:4])
    command = [sys.executable, *map(str, words)]
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if run.returncode:
        sys.exit(run.stderr)
    return run.stdout, sum(os.times()[2:4]) - before


def method_9(folder):
    """Method 9 on 1,000,000 units with weights only"""
    return float(python(folder, "-c", METHOD_9)[0])


def batch(folder):
    """200 jobs, tables only, on 2 workers"""
    if not DEFAULT.is_file():
        sys.exit(f"the batch needs {DEFAULT}")
    defaults = {"file": str(DEFAULT), **DESIGN}
    (folder / "jobs.yml").write_text(
        json.dumps({"version": 1, "defaults": defaults, "matrix": MATRIX})
    )
    shutil.rmtree(folder / "out", ignore_errors=True)
    return python(
        folder, "-m", "mecdf", "batch", "jobs.yml", "--tables-only", "--workers=2", "--out=out"
    )[1]


def main(scratch):
    missed = False
    for work, release, most, turns in ((method_9, "0.1.0", 1.2, 5), (batch, "0.2.0", 0.5, 2)):
        if work.__name__ not in sys.argv and len(sys.argv) > 1:
            continue
        folders = installed(release, scratch), installed("today", scratch)
        times = [[work(folder) for folder in folders] for _ in range(turns)]
        then, now = map(min, zip(*times, strict=True))
        verdict = ", MISSED" if now / then > most else ""
        print(
            f"{work.__doc__}: {now:.3g} s, {now / then:.2f} x release {release} "
            f"(at most {most}{verdict})",
            flush=True,
        )
        missed |= now / then > most
    return int(missed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
