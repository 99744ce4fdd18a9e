"""True models, simulated without bayesfish's code: how often the intervals hold, and how often each check fails.

A fit that does not converge is a miss. `--resume FOLDER` keeps the runs, as for `truths`.
"""

import json
import zlib
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayesfish as bf
from bayesfish.analyses import checklist
from bayesfish.analyses.runner import Failure, Runner
from bayesfish.fit import fit_method
from bayesfish.methods.production.one_step import one_step_residuals
from benchmarks.designs import Trial
from benchmarks.designs.production import stock
from benchmarks.measure import Rows, wanted

STEPS = 48  # a year: six times finer than the model's


def continuous(rng: np.random.Generator, years: int = 25, seasons: tuple[float, ...] = (1.0,)) -> Trial:
    """Schaefer's stock with r 0.4 and K 1,000, fished down and eased off, with a survey at mid-year."""
    r, K, sigma, count = 0.4, 1000.0, 0.1, years * STEPS
    wander = rng.normal(0, 0.2 / np.sqrt(STEPS), count).cumsum()
    wander -= np.linspace(0, wander[-1], count)
    F = r / 2 * np.interp(np.linspace(0, 3, count), range(4), (0.2, 1.4, 1.5, 0.9)) * np.exp(wander)
    F *= np.tile(np.repeat(seasons, STEPS // len(seasons)), years)
    B = np.full(count + 1, K)
    for t, shock in enumerate(rng.normal(0, sigma / np.sqrt(STEPS), count)):
        B[t + 1] = B[t] * np.exp((r * (1 - B[t] / K) - F[t] - sigma**2 / 2) / STEPS + shock)
    caught = (F * B[:-1]).reshape(years * len(seasons), -1).sum(axis=1) / STEPS
    catch = {"year": 1990 + np.arange(len(caught)) / len(seasons), "catch": caught * rng.lognormal(0, 0.1, len(caught))}
    index = {"year": 1990.5 + np.arange(years), "survey": B[STEPS // 2 :: STEPS] * rng.lognormal(-4, 0.2, years)}
    truths = {"MSY": r * K / 4, "B_Bmsy": 2 * B[-STEPS - 1] / K, "B_Bmsy_end": 2 * B[-1] / K}
    method = bf.Production(catch, index=pd.DataFrame(index), dynamics="continuous")
    return method, truths | {"F_Fmsy": F[-STEPS:].mean() / (r / 2)}


DESIGNS = {
    "continuous, yearly catches": continuous,
    "continuous, quarterly catches with seasons": partial(continuous, seasons=(1.8, 1.0, 0.4, 0.8)),
    "yearly": partial(stock, years=25, r=0.4, fishing=(0.2, 1.4, 1.5, 0.9), noise=0.2),
}


def score(name: str, run: int) -> dict[str, bool]:
    method, truths = DESIGNS[name](np.random.default_rng([zlib.crc32(name.encode()), run]))
    fit = fit_method(method, method.study.sampler.model_copy(update={"seed": run}), predict=False)
    summary = fit.summary(0.95)
    held = {
        f"95% holds {key}": fit.converged and summary["lower"][key] <= truth <= summary["upper"][key]
        for key, truth in truths.items()
    }
    items = checklist.checklist(fit, checklist.residual_tests(one_step_residuals(fit)), None, None)
    failed = {
        f"fails: {row.item}": row.result == checklist.FAIL
        for row in items.itertuples()
        if row.result != checklist.NOT_RUN
    }
    return {key: bool(value) for key, value in (held | failed | {"fails any": any(failed.values())}).items()}


def rows(settings: Namespace) -> Rows:
    with Runner().started(settings.runs) as runner:
        for name in filter(partial(wanted, settings=settings), DESIGNS):
            file = settings.resume / f"checklist {name}.json" if settings.resume else None
            found: dict[str, Any] = json.loads(file.read_text()) if file and file.exists() else {}
            left = [run for run in range(settings.runs) if str(run) not in found]
            for position, result in runner.each(partial(score, name), left, name):
                found[str(left[position])] = {} if isinstance(result, Failure) else result
                if file:
                    file.write_text(json.dumps(found))
            shares = pd.DataFrame(list(found.values())).eq(True).mean()
            yield from (
                {"design": name, "runs": len(found), "event": key, "%": 100 * share} for key, share in shares.items()
            )
