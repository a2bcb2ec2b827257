"""What the judgement of unused columns costs `estimate`, as a share of its processor time."""

import time
import warnings

import numpy as np
import pandas as pd

import mecdf
from mecdf.readings import from_table

RUNS = 5


def survey(rows, further, plain):
    """A survey with `further` ordinary columns, and unless it is `plain`, all that costs time."""
    rng = np.random.default_rng(0)
    value = rng.lognormal(0, 1, rows).round(3)
    columns = {
        "x": np.maximum(value, 0.2),  # a pile at the minimum starts the search for a flag
        "id": np.arange(rows),
        "weight": rng.lognormal(5, 0.5, rows),
        "stratum": rng.integers(50, size=rows),
        "psu": rng.integers(100, size=rows),
        "x_units": pd.Categorical(["mg/L"]).repeat(rows),
        "x_flag": pd.Categorical.from_codes(rng.integers(2, size=rows), ["", "J"]),
    }
    if plain:
        columns = {"x": value, "id": columns["id"], "weight": columns["weight"]}
    return pd.DataFrame(columns | {f"v{k}": rng.normal(size=rows) for k in range(further)})


def share(data):
    judge, spent = from_table.warn_of_unused_columns, []

    def timed(*arguments):
        start = time.process_time()
        unused = judge(*arguments)
        unused.mixed_rows(None)
        spent.append(time.process_time() - start)
        return unused

    from_table.warn_of_unused_columns, whole = timed, []
    for _ in range(RUNS):
        start = time.process_time()
        mecdf.estimate(data, value="x", weight="weight", error_sd=0.2, scale="log")
        whole.append(time.process_time() - start)
    from_table.warn_of_unused_columns = judge
    return min(spent) / min(whole)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    for rows, further in ((1_000_000, 5), (10_000, 500), (1_000, 5)):
        plain, costly = (share(survey(rows, further, plain)) for plain in (True, False))
        print(f"{rows:>9,} rows, {further:>3} further columns: {plain:.1%}, at worst {costly:.1%}")
