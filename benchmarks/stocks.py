"""The European stocks of Froese and others, with their years and their prior ranges for r and first depletion."""

import tempfile
from argparse import Namespace
from pathlib import Path

from benchmarks.measure import BAYESFISH, Rows, diagnostics, run, shared


def rows(settings: Namespace) -> Rows:
    data, priors = (shared(settings, f"public/european_stocks{end}.csv") for end in ("", "_info"))
    with tempfile.TemporaryDirectory() as scratch:
        study, out = Path(scratch, "study.toml"), Path(scratch, "batch")
        study.write_text(f"method = 'production'\ndata.file = '{data}'\n")
        cost = run(*BAYESFISH, "batch", study, "--by", "Stock", "--priors", priors, "--out", out, expect=(0, 3))
        found, attempts = diagnostics(out), [diagnostics(group)["attempts"] for group in out.glob("groups/*")]
    yield {
        "stocks": found["groups"],
        "converged": found["groups"] - len(found["failures"]),
        "at the first attempt": attempts.count(1),
        "minutes": cost.seconds / 60,
        "peak MB": cost.megabytes,
    }
    for name, reason in found["failures"].items():
        yield {"stock": name, "why it failed": reason}
