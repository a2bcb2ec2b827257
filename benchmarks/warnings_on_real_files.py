"""How many warnings an ordinary analysis of a real survey gets.

python benchmarks/warnings_on_real_files.py [--part development|held-out] [--method smooth] [--show]

Each lake indicator is estimated by ecoregion, and each nutrient by sex, with the survey's design
and the scale "auto". The rules for warnings were set on the development part alone.
"""

import argparse
import sys
import warnings
from collections import Counter
from pathlib import Path

import pandas as pd

import mecdf

DATA = Path(__file__).resolve().parents[2] / "shared/data"
LAKES_2007 = "PTL NTL TURB ANC DOC COND CHLA"
LAKES_2012 = (
    "CHLX_RESULT COLOR_RESULT CHLORIDE_RESULT NTL_RESULT PTL_RESULT MMI_BENT_NLA12 MMI_ZOOP_NLA6 "
    "LitCvrQc3OE LitRipCvrQc3OE RDis_IX RVegQc3OE MICX_RESULT INDEX_SITE_DEPTH"
)
NUTRIENTS = {
    "development": "KCAL PROT FIBE VARA VC CALC SODI",
    "held-out": "CARB SUGR TFAT SFAT CHOL VB6 FOLA VB12 VD MAGN IRON ZINC POTA",
}


def lakes(part):
    """The name, table and options of each analysis."""
    file, names, weight, region = {
        "development": (
            "nla2007/NLA2007_Chemical_ConditionEstimates_20091123.csv",
            LAKES_2007,
            "WGT_NLA",
            "WSA_ECO9",
        ),
        "held-out": (
            "nla2012/nla12_keyvariables_data.csv",
            LAKES_2012,
            "WGT_ALL",
            "AGGR_ECO9_2015",
        ),
    }[part]
    design = {"unit": "SITE_ID", "visit": "VISIT_NO", "weight": weight, "by": region}
    for name in names.split():
        yield name, DATA / file, {"value": name, **design}


def nutrients(part):
    """The same for usual intakes, from two days' recalls."""
    folder = DATA / "nhanes2015"
    people = pd.read_sas(folder / "DEMO_I.XPT")[["SEQN", "RIAGENDR", "SDMVSTRA", "SDMVPSU"]]
    first = pd.read_sas(folder / "DR1TOT_I.xpt.gz").round(6)  # pandas reads 0 as 5e-79
    second = pd.read_csv(folder / "DR2TOT_I.csv.gz").filter(regex="SEQN|DR2T")
    table = first.merge(second, on="SEQN").merge(people, on="SEQN")
    design = {"weight": "WTDRD1", "stratum": "SDMVSTRA", "cluster": "SDMVPSU", "by": "RIAGENDR"}
    for name in NUTRIENTS[part].split():
        yield name, table, {"value": f"DR1T{name},DR2T{name}", "target": "mean", **design}


def count_warnings(part, methods, show):
    """A row for each analysis. One that is refused has no count."""
    for survey in (lakes, nutrients):
        for name, data, options in survey(part):
            for method in methods:
                row = {"survey": survey.__name__, "method": method, "warnings": None, "codes": []}
                try:
                    said = mecdf.estimate(data, method=method, scale="auto", **options).warnings
                    row |= {"warnings": len(said), "codes": [each.notice.code for each in said]}
                except mecdf.InputError as refusal:
                    said = [f"Refused: {refusal}"]
                if show:
                    print(f"{name}, {method}", *said, sep="\n    ", flush=True)
                yield row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=NUTRIENTS, default="held-out")
    parser.add_argument("--method", nargs="+", default=["smooth", "jackknife"])
    parser.add_argument("--show", action="store_true", help="print every warning")
    given = parser.parse_args()
    if not DATA.is_dir():
        print("Skipped: the real surveys are not there. docs/data.md says where they belong.")
        sys.exit()
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    found = pd.DataFrame(count_warnings(given.part, given.method, given.show))
    figures = ["size", "count", "median", "max"]
    for groups in (["method", "survey"], ["method"]):
        table = found.astype({"warnings": float}).groupby(groups)["warnings"].agg(figures)
        print(table.rename(columns={"size": "analyses", "count": "not refused"}), end="\n\n")
    for method, codes in found.groupby("method")["codes"]:
        print(method, dict(Counter(codes.sum()).most_common()))
