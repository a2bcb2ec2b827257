"""Usual intake of each nutrient in NHANES 2015-16, against what the two days give without a model.

python benchmarks/nutrients.py

The estimate's mean is set against that of day 1, and its SD against the root of the covariance of
the two days, with day 2 rescaled to the mean of day 1. All are for adults, under the design.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mecdf

FOLDER = Path(__file__).resolve().parents[2] / "shared/data/nhanes2015"
NUTRIENTS = (
    "KCAL PROT CARB SUGR FIBE TFAT SFAT MFAT PFAT CHOL ATOC ATOA RET VARA ACAR BCAR CRYP LYCO LZ "
    "VB1 VB2 NIAC VB6 FOLA FA FF FDFE CHL VB12 B12A VC VD VK CALC PHOS MAGN IRON ZINC COPP "
    "SODI POTA SELE CAFF THEO ALCO MOIS"
)
SURVEY = {
    **{"weight": "WTDRD1", "stratum": "SDMVSTRA", "cluster": "SDMVPSU", "domain": "RIDAGEYR >= 19"},
    **{"method": "smooth", "scale": "auto", "target": "mean"},
}


def compare(people, name):
    days = [f"DR1T{name}", f"DR2T{name}"]
    result = mecdf.estimate(
        people[[*days, *people.filter(regex="^SDMV|^WTDRD1|^RIDAGEYR")]], value=days, **SURVEY
    )
    read = people[people["RIDAGEYR"] >= 19].dropna(subset=days[0])
    both = read.dropna(subset=days[1])
    first, second = np.average(both[days], axis=0, weights=both["WTDRD1"])
    variance = np.cov(both[days].T, aweights=both["WTDRD1"])[0, 1] * first / second
    values = result.quantile((np.arange(4_000) + 0.5) / 4_000)["estimate"]
    mean = np.average(read[days[0]], weights=read["WTDRD1"])
    return {
        "model": result.whole.settings["error_shape"],
        "mean": result.mean()["estimate"].item() / mean - 1,
        "sd": values.std() / np.sqrt(variance) - 1,
        "warnings": " ".join(warning.notice.code for warning in result.warnings),
    }


if __name__ == "__main__":
    if not FOLDER.is_dir():
        print("Skipped: the NHANES files are not there. docs/data.md says where they belong.")
        sys.exit()
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    people = mecdf.read_table(FOLDER / "DEMO_I.XPT")
    for file in ("DR1TOT_I.xpt.gz", "DR2TOT_I.csv.gz"):
        people = people.merge(mecdf.read_table(FOLDER / file), on="SEQN", suffixes=("", "_again"))
    table = pd.DataFrame([compare(people, name) for name in NUTRIENTS.split()], NUTRIENTS.split())
    print(table.round(3).to_string())
    print(((table["mean"].abs() <= 0.03) & (table["sd"].abs() <= 0.1)).sum(), "within 3% and 10%")
