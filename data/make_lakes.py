"""Generate the example lake survey and the population that it was drawn from.

python data/make_lakes.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

SEED = 1996
REVISITS = 90
# Lakes in the population, lakes in the sample, and the typical phosphorus in micrograms a litre.
REGIONS = {"Uplands": (3000, 200, 11.0), "Plains": (2000, 220, 42.0), "Coast": (1000, 180, 24.0)}
LOG_ERROR_SD = {"phosphorus": 0.45, "nitrogen": 0.25, "chlorophyll": 0.60}
PH_ERROR_SD = 0.25
DIGITS = {"x_km": 2, "y_km": 2, "phosphorus": 2, "nitrogen": 0, "chlorophyll": 3, "ph": 2}


def make_population(rng: np.random.Generator) -> pd.DataFrame:
    """Three regions side by side, with nutrients that vary smoothly across the map."""
    regions = []
    for position, (region, (size, _, typical)) in enumerate(REGIONS.items()):
        x, y = 200 * (position + rng.random(size)), 400 * rng.random(size)
        large = rng.random(size) < 0.25
        richness = 0.45 * np.sin(x / 45) * np.cos(y / 60) - 0.3 * large + rng.normal(0, 0.5, size)
        phosphorus = typical * np.exp(richness)
        lakes = {
            "region": region,
            "size_class": np.where(large, "large", "small"),
            "x_km": x,
            "y_km": y,
            "phosphorus": phosphorus,
            "nitrogen": 110 * phosphorus**0.55 * rng.lognormal(0, 0.3, size),
            "chlorophyll": 0.3 * phosphorus**1.05 * rng.lognormal(0, 0.5, size),
            "ph": 5.9 + 0.45 * np.log(phosphorus) + rng.normal(0, 0.45, size),
        }
        regions.append(pd.DataFrame(lakes))
    population = pd.concat(regions, ignore_index=True).round(DIGITS)
    population.insert(0, "site_id", [f"L{number + 1:04d}" for number in population.index])
    population.insert(3, "stratum", population["region"] + " " + population["size_class"])
    return population


def draw_survey(population: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """A simple random sample in each stratum, with large lakes oversampled, and some revisits."""
    strata = []
    for _, lakes in population.groupby("stratum", sort=False):
        size = REGIONS[lakes["region"].iloc[0]][1] // 2
        drawn = lakes.iloc[rng.choice(len(lakes), size, replace=False)]
        strata.append(drawn.assign(weight=round(len(lakes) / size, 6), stratum_size=len(lakes)))
    first = pd.concat(strata).assign(visit=1)
    second = first.iloc[rng.choice(len(first), REVISITS, replace=False)].assign(visit=2)
    visits = pd.concat([first, second]).sort_values(["site_id", "visit"], ignore_index=True)
    for indicator, sd in LOG_ERROR_SD.items():
        visits[indicator] *= rng.lognormal(0, sd, len(visits))
    visits["ph"] += rng.normal(0, PH_ERROR_SD, len(visits))
    design = ["site_id", "visit", "region", "size_class", "stratum", "stratum_size", "weight"]
    return visits[design + list(DIGITS)].round(DIGITS)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    generator = np.random.default_rng(SEED)
    truth = make_population(generator)
    for name, table in {"lakes": draw_survey(truth, generator), "lakes_truth": truth}.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n", float_format="%.10g")
