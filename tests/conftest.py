import gc
import hashlib
import math
import os
import pickle
import sys
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

ROOT = Path(__file__).resolve().parents[1]
os.environ.setdefault("BAYESFISH_CACHE", str(ROOT / ".pytest_cache" / "models"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("NUMBA_OPT", "0")  # for the plain route, whose tests compile for longer than they sample
gc.set_threshold(200_000, 20, 100)  # compiling makes many objects and little garbage
QUICK = {
    "catch_at_age",
    "classical",
    "every_form",
    "layouts",
    "life",
    "lowestoft",
    "meaning",
    "posteriors",
    "reader",
    "study",
    "workbooks",
}
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="Run every test, and not only the quick ones.")


def pytest_ignore_collect(collection_path, config):
    """Files that are named on the command line, or chosen by a mark, always run."""
    is_chosen = config.getoption("--all") or config.getoption("markexpr")
    is_slow = collection_path.name.startswith("test_") and collection_path.stem.removeprefix("test_") not in QUICK
    return True if is_slow and not is_chosen else None


@pytest.fixture(autouse=True)
def no_unmeant_fallback():
    """A model that the accelerator could not compile would pass its tests, only slowly."""
    from bayesfish.core import progress

    yield
    notes, progress.said[:] = list(progress.said), []
    assert not [note for note in notes if "could not be used" in note]


@pytest.fixture(scope="module")
def shared_draws(tmp_path_factory, worker_id):
    """The same code, data and settings are sampled once in a run. Not for a test that compares a fit with a repeat."""
    from bayesfish.analyses import runner
    from bayesfish.sampling.accelerator.kernel import Kernel

    base, sample = tmp_path_factory.getbasetemp(), Kernel.sample

    def once(self, settings):
        facts = [self.route, self.free, settings, *(array.tolist() for array in self.arrays)]
        key = hashlib.sha256(self.program.code + repr(facts).encode()).hexdigest()
        entry = (base if worker_id == "master" else base.parent) / f"{key}.draws"
        with FileLock(entry.with_suffix(".lock")):
            if not entry.exists():
                entry.write_bytes(pickle.dumps(sample(self, settings)))
            return pickle.loads(entry.read_bytes())

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernel, "sample", once)
        patch.setattr(runner, "_WORTH_PROCESSES", math.inf)  # which would not share; tests of workers ask for them
        yield


@pytest.fixture
def no_figures(monkeypatch):
    """For tests of what becomes of a folder, whose figures are those that other tests draw."""
    from bayesfish.report import charts

    monkeypatch.setattr(charts, "make", lambda drawing: None)
    monkeypatch.setattr(charts, "image", lambda *_: b"<svg/>")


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
