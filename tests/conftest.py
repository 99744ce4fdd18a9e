import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parents[1]
os.environ.setdefault("BAYESFISH_CACHE", str(ROOT / ".pytest_cache" / "models"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(200_000, 20, 100)  # compiling makes many objects and little garbage
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_unmeant_fallback():
    """A model that the accelerator could not compile would pass its tests, only slowly."""
    from bayesfish.core import progress

    yield
    notes, progress.said[:] = list(progress.said), []
    assert not [note for note in notes if "could not be used" in note]


@pytest.fixture(scope="session")
def stock_fit():
    from tests.helpers import simulated_stock

    return simulated_stock().fit()


@pytest.fixture
def read(tmp_path):
    """Gives the method that reads a table from a file. Settings are as for --set, and keywords are further tables."""
    from tests.tables import study_of

    return lambda name, table, *settings, **more: study_of(name, settings, tmp_path, file=table, **more)


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs the command line in this process, from an empty folder. Gives the status, output and errors."""
    from bayesfish.cli import run_app

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayesfish", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            run_app()
        return stop.value.code, *capsys.readouterr()

    return run
