"""True models, simulated without bayesfish's code: how often the intervals hold, and how often each check fails.

A fit that does not converge is a miss. `--resume FOLDER` keeps the runs, as for `truths`.
"""

import zlib
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayesfish as bf
from bayesfish.analyses import checklist
from bayesfish.analyses.runner import Runner
from bayesfish.fit import fit_method
from bayesfish.methods.production.one_step import one_step_residuals, process_residuals
from benchmarks import truths
from benchmarks.designs import Trial
from benchmarks.designs.production import stock
from benchmarks.measure import Rows, kept_results, wanted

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
    known = {"MSY": r * K / 4, "B_Bmsy": 2 * B[-STEPS - 1] / K, "B_Bmsy_end": 2 * B[-1] / K}
    method = bf.Production(catch, index=pd.DataFrame(index), dynamics="continuous")
    return method, known | {"F_Fmsy": F[-STEPS:].mean() / (r / 2)}


def spoiled(rng: np.random.Generator, fault: str) -> Trial:
    """The yearly design, with a fault in its index that the model knows nothing of."""
    method, known = DESIGNS["yearly"](rng)
    index = method.tables["index"].copy()
    factors = {
        "typo": np.where(index["year"] == index["year"].iloc[12], 10, 1),
        "swing": np.where(index["year"] % 2, 1.5, 1 / 1.5),
    }
    index["index"] *= factors[fault]
    return bf.Production(method.tables["file"], index=index[["year", "index"]]), known


DESIGNS: dict[str, Callable[[np.random.Generator], Trial]] = {
    "continuous, yearly catches": continuous,
    "continuous, quarterly catches with seasons": partial(continuous, seasons=(1.8, 1.0, 0.4, 0.8)),
    "yearly": partial(stock, years=25, r=0.4, fishing=(0.2, 1.4, 1.5, 0.9), noise=0.2),
    "yearly, one index value ten times too large": partial(spoiled, fault="typo"),
    "yearly, the index up and down by half in turn": partial(spoiled, fault="swing"),
}


def score(name: str, run: int) -> dict[str, Any]:
    method, known = DESIGNS[name](np.random.default_rng([zlib.crc32(name.encode()), run]))
    fit = fit_method(method, method.study.sampler.model_copy(update={"seed": run}), predict=False)
    tests, process_tests = (checklist.tested(of, fit)[1] for of in (one_step_residuals, process_residuals))
    items = checklist.checklist(fit, tests, None, None, process_tests).query("source == 'ICES'")
    failed = {row.item: row.result == checklist.FAIL for row in items.itertuples() if row.result != checklist.NOT_RUN}
    return {"scores": truths.scores_of(fit, known), "failed": failed | {"any": any(failed.values())}}


def rows(settings: Namespace) -> Rows:
    with Runner().started(settings.runs) as runner:
        for name in filter(partial(wanted, settings=settings), DESIGNS):
            file = settings.resume / f"checklist {name}.jsonl" if settings.resume else None
            found = kept_results(runner, partial(score, name), {str(run): run for run in range(settings.runs)}, file)
            yield from truths.summarised(name, [run.get("scores", run) for run in found])
            shares = pd.DataFrame([run["failed"] for run in found if "failed" in run]).eq(True).mean()
            yield from ({"design": name, "item": item, "% that fail": 100 * share} for item, share in shares.items())
