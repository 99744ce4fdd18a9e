"""Every method's defaults on fixed truths from the edges of ordinary practice. The designs are in designs/.

A fit that is refused, fails or does not converge is a miss. With `--resume FOLDER` each run is kept there as it
ends, and is not repeated: delete a design's file after changing its method.
"""

import math
import re
import zlib
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses.runner import Runner
from bayesfish.fit import Fit, fit_method
from benchmarks.designs import Design, all_designs
from benchmarks.measure import Rows, kept_results, wanted

Record = dict[str, Any]  # either "failure", or the scores of each quantity


def score(name: str, design: Design, run: int) -> Record:
    method, truths = design(np.random.default_rng([zlib.crc32(name.encode()), run]))
    return scores_of(fit_method(method, method.study.sampler.model_copy(update={"seed": run}), predict=False), truths)


def scores_of(fit: Fit, truths: dict[str, Any]) -> Record:
    if not fit.converged:
        return {"failure": " ".join(fit.faults)}
    scores = {}
    for quantity, given in truths.items():
        truth = np.asarray(given, float)
        lower, low, median, high, upper = np.quantile(fit.values(quantity), [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
        ends = fit.classical.intervals.get(quantity, (math.nan, math.nan))
        scores[quantity] = {
            "held": float(np.mean((lower <= truth) & (truth <= upper))),
            "half_held": float(np.mean((low <= truth) & (truth <= high))),
            "error": float(np.median(median / truth - 1)),
            "ratio": float(np.median(upper / lower)),
            "classical_held": math.nan if math.isnan(sum(ends)) else float(ends[0] <= truth <= ends[1]),
        }
    return scores


def records(name: str, design: Design, runs: int, folder: Path | None, runner: Runner) -> list[Record]:
    file = folder / f"{re.sub(r'[^A-Za-z0-9.]+', '-', name)}.jsonl" if folder else None
    return kept_results(runner, partial(score, name, design), {str(run): run for run in range(runs)}, file)


def summarised(name: str, found: list[Record]) -> Rows:
    fitted = [record for record in found if "failure" not in record]
    for quantity in fitted[0] if fitted else ["none"]:
        columns = ["held", "half_held", "error", "ratio", "classical_held"]
        scores = pd.DataFrame([run[quantity] for run in fitted], columns=columns, dtype=float)
        classical = scores["classical_held"].mean()
        yield {
            "design": name,
            "quantity": quantity,
            "95% holds": f"{100 * scores['held'].sum() / len(found):.1f}",
            "50% holds": f"{100 * scores['half_held'].sum() / len(found):.1f}",
            "bias": f"{scores['error'].median():+.0%}",
            "upper / lower": f"{scores['ratio'].median():.2f}",
            "classical 95%": "" if math.isnan(classical) else f"{100 * classical:.1f}",
            "failed": len(found) - len(fitted),
        }


def rows(settings: Namespace) -> Rows:
    with Runner().started(settings.runs) as runner:
        for name, design in all_designs().items():
            if wanted(name, settings):
                yield from summarised(name, records(name, design, settings.runs, settings.resume, runner))
