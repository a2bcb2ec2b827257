import io
import shlex
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from mecdf.cli import main


@pytest.fixture
def command(capsys, tmp_path):
    """Run `mecdf estimate` on a frame, or on a file named from this folder."""

    def run(data, options):
        path = tmp_path / "data.csv"
        if isinstance(data, pd.DataFrame):
            data.to_csv(path, index=False)
        else:
            path = Path(__file__).parent / data
        code = main(["estimate", str(path), *shlex.split(options)])
        out, said = capsys.readouterr()
        shares = None if code else pd.read_csv(io.StringIO(out))["estimate"].tolist()
        return SimpleNamespace(refused=bool(code), shares=shares, said=said)

    return run


@pytest.fixture
def survey():
    return pd.read_csv(Path(__file__).with_name("survey.csv"))
