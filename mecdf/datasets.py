"""The example data."""

from pathlib import Path

import pandas as pd

from mecdf._inputs import check_choice


def example_path(name: str = "lakes") -> Path:
    """Where an example's CSV file is, for use with the command."""
    package = Path(__file__).parent
    # A wheel carries the data inside the package; a checkout keeps it beside.
    folder = package / "_data" if (package / "_data").is_dir() else package.parent / "data"
    check_choice(name, "the example's name", sorted(path.stem for path in folder.glob("*.csv")))
    return folder / f"{name}.csv"


def load_example(name: str = "lakes") -> pd.DataFrame:
    """Load an example table.

    Parameters
    ----------
    name : {"lakes", "lakes_truth", "blood_pressure", "recall_errors"}
        A generated lake survey with revisits; the population it was drawn from, with the true
        values; repeat readings from NHANES 2017-18; the simulated recall-error study.
    """
    return pd.read_csv(example_path(name))
