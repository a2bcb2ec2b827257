"""Times of a report and of a tables-only batch of 200 jobs on the 2007 lakes.

python benchmarks/reports.py [NLA2007_Chemical_ConditionEstimates_20091123.csv]

Each is given in processor time, and as a multiple of that of `mecdf estimate` in the same run.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

NAME = "NLA2007_Chemical_ConditionEstimates_20091123.csv"
DEFAULT = Path(__file__).resolve().parents[2] / "shared" / "data" / "nla2007" / NAME
DESIGN = {"weight": "WGT_NLA", "unit": "SITE_ID", "visit": "VISIT_NO", "scale": "log"}
REGIONS = ["CPL", "NAP", "NPL", "SAP", "SPL", "TPL", "UMW", "WMT", "XER"]
MATRIX = {
    "value": ["PTL", "NTL", "CHLA", "TURB", "DOC"],
    "domain": [None, *(f"WSA_ECO9 == {region}" for region in REGIONS)],
    "method": ["naive", "jackknife", "simex", "smooth"],
}


def timed(*words):
    """Seconds of processor time. A kernel is ended by its worker, so it counts too."""
    before = sum(os.times()[2:4])
    run = subprocess.run([sys.executable, "-m", "mecdf", *map(str, words)], capture_output=True)
    if run.returncode:
        sys.exit(run.stderr.decode())
    return sum(os.times()[2:4]) - before


def main(lakes, folder):
    flags = [lakes, "--value", "PTL", *(f"--{name}={column}" for name, column in DESIGN.items())]
    jobs = folder / "jobs.yml"
    defaults = {"file": str(lakes), **DESIGN}
    jobs.write_text(json.dumps({"version": 1, "defaults": defaults, "matrix": MATRIX}))
    batch = ["batch", jobs, "--tables-only", "--workers", 2, "--out"]
    cases = [
        ("report", 15, ["report", *flags, "--out", folder / "report"]),
        ("report by 9 ecoregions", 20, ["report", *flags, "--by=WSA_ECO9", "--out", folder / "by"]),
        ("200 jobs, tables only", 40, [*batch, folder / "batch"]),
        ("the same again, all up to date", None, [*batch, folder / "batch"]),
        ("200 jobs with --checks", None, [*batch, folder / "checked", "--checks"]),
    ]
    unit, missed = min(timed("estimate", *flags) for _ in range(3)), False
    print(f"estimate: {unit:.1f} s")
    for name, most, words in cases:
        seconds = timed(*words)
        over = most is not None and seconds / unit > most
        verdict = "" if most is None else f" (at most {most}{', MISSED' * over})"
        print(f"{name}: {seconds:.1f} s, {seconds / unit:.1f} x estimate{verdict}")
        missed |= over
    return int(missed)


if __name__ == "__main__":
    path = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else DEFAULT
    if not path.is_file():
        sys.exit(f"give the path of {NAME}, from the US EPA's National Lakes Assessment 2007")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(path, Path(scratch)))
