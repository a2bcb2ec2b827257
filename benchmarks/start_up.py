"""The time of a whole `mecdf estimate` on the EPA's 2007 lakes, against importing pandas.

python benchmarks/start_up.py [FOLDER]

FOLDER holds the survey's files, and is by default ../shared/data/nla2007.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

MOST = 2.5
FOLDER = Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parents[2] / "shared/data/nla2007")
LAKES = FOLDER / "NLA2007_Chemical_ConditionEstimates_20091123.csv"
OPTIONS = "--value PTL --unit SITE_ID --visit VISIT_NO --weight WGT_NLA --scale log --grid 10,25,50"


def seconds(*arguments):
    """Processor time, which other work on the machine disturbs less than it does the clock."""
    before = os.times()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])


if __name__ == "__main__":
    if not LAKES.exists():
        sys.exit(f"{LAKES} is missing; give the folder that holds it")
    calls = (["-c", "import pandas"], ["-m", "mecdf", "estimate", LAKES, *OPTIONS.split()])
    with tempfile.TemporaryDirectory() as cache:
        # An installed package has its bytecode, which the first round leaves here.
        os.environ.update(PYTHONPYCACHEPREFIX=cache, PYTHONDONTWRITEBYTECODE="")
        rounds = [[seconds(*call) for call in calls] for _ in range(9)]
    pandas, estimate = map(min, zip(*rounds, strict=True))
    ratio = estimate / pandas
    print(f"mecdf estimate {estimate:.2f} s, import pandas {pandas:.2f} s")
    print(f"ratio {ratio:.2f} (at most {MOST})")
    sys.exit(ratio > MOST)
