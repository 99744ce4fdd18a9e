"""The fixed-truth grid's own arithmetic. The grid itself is `python -m benchmarks truths`."""

import numpy as np
import pytest

from bayesfish.analyses.runner import Failure, Runner
from benchmarks import truths
from benchmarks.designs import all_designs


@pytest.mark.parametrize("name", all_designs())
def test_every_design_gives_a_method_that_reports_its_truths(name):
    method, known = all_designs()[name](np.random.default_rng(0))
    assert known and {label.partition("[")[0] for label in known} <= {*method.quantities(), *method.priors}


def test_a_failed_fit_is_a_miss_and_kept_runs_are_not_repeated(tmp_path, monkeypatch):
    asked = []

    def score(_name, _design, run):
        asked.append(run)
        held = {"held": 1.0, "half_held": run % 2, "error": 0.1, "ratio": 2.0, "classical_held": float("nan")}
        return {"N0": held} if run else Failure("no")

    monkeypatch.setattr(truths, "score", score)
    truths.records("a design", None, 2, tmp_path, Runner(1))
    (row,) = truths.summarised("a design", truths.records("a design", None, 4, tmp_path, Runner(1)))
    assert asked == [0, 1, 2, 3]
    assert (row["95% holds"], row["50% holds"], row["bias"], row["failed"]) == ("75.0", "50.0", "+10%", 1)
