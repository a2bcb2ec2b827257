from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real surveys are not in ../shared/data")
    return folder


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def run_notebook(tmp_path, monkeypatch):
    """Run a notebook through papermill with other parameters, and return the text it shows."""
    import papermill

    monkeypatch.delenv("MPLBACKEND", raising=False)

    def run(name, **parameters):
        source = ROOT / "notebooks" / f"{name}.ipynb"
        unknown = set(parameters) - set(papermill.inspect_notebook(str(source)))
        assert not unknown, f"{name} has no parameters {unknown}"
        executed = papermill.execute_notebook(
            str(source),
            str(tmp_path / source.name),
            parameters=parameters,
            cwd=str(tmp_path),
            progress_bar=False,
            execution_timeout=600,
        )
        outputs = [output for cell in executed.cells for output in cell.get("outputs", [])]
        return "\n".join(
            output.get("text") or output.get("data", {}).get("text/plain", "") for output in outputs
        )

    return run


@pytest.fixture(scope="session")
def dask_scheduler(tmp_path_factory):
    """The address of a real scheduler on loopback, with two worker processes."""
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path_factory.mktemp("dask")),
    ) as cluster:
        yield cluster.scheduler_address
