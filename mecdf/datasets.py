"""The example data."""

from pathlib import Path

import pandas as pd

from mecdf._inputs import check_choice


def bundle() -> Path:
    """The folder that holds data/, docs/ and notebooks/: inside a wheel, or else the checkout."""
    package = Path(__file__).parent
    return package / "_bundle" if (package / "_bundle").is_dir() else package.parent


def example_path(name: str = "lakes") -> Path:
    """Where an example's CSV file is, for use with the command. `load_example` lists the names."""
    folder = bundle() / "data"
    check_choice(name, "the example's name", sorted(path.stem for path in folder.glob("*.csv")))
    return folder / f"{name}.csv"


def load_example(name: str = "lakes") -> pd.DataFrame:
    """Load an example table.

    Parameters
    ----------
    name : {"lakes", "lakes_truth", "blood_pressure", "recall_errors"}
        A generated lake survey with revisits; the population it was drawn from, with the true
        values; repeat readings from NHANES 2017-18; the simulated recall-error study.

    Examples
    --------
    >>> import mecdf
    >>> mecdf.load_example()[["site_id", "visit", "weight", "phosphorus"]].head(2)
      site_id  visit  weight  phosphorus
    0   L0008      1    7.03        7.25
    1   L0014      1   22.97       13.41
    """
    return pd.read_csv(example_path(name))
