"""Catch-at-age: its time beside SAM's, its intervals on simulated stocks, and 20 years of its advice.

`--only` chooses among `speed`, `years`, `intervals` and `advice`. SAM's seconds are read from the stocks' sam.csv, so
make that on this machine. The simulations use short chains, and every fit counts, converged or not.
"""

import time
import warnings
import zlib
from argparse import Namespace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import bayesfish as bf
from bayesfish.analyses.catch_options import CatchOptions, RuleSettings
from bayesfish.analyses.runner import Runner
from bayesfish.assessed import Pool
from bayesfish.fit import fit_method
from bayesfish.methods import simulated
from benchmarks.age_structured import HISTORIES, LIVES, Fishery
from benchmarks.management import FITS, YEARS_BETWEEN, outcome, summarised
from benchmarks.measure import Rows, kept_results, wanted

AGES = {"plus_group": 7, "fbar": (3, 5)}
SHORT = {"chains": 2, "draws": 200, "tune": 120}
DESIGNS: dict[str, tuple[dict[str, float], dict[str, Any]]] = {  # the stock, and the study's settings
    "as the model assumes": ({}, {}),
    "selectivity shifts by a year": ({"shift": 1}, {}),
    "M is 0.26, and is taken as 0.2": ({"true_M": 0.26}, {}),
    "survey errors have correlation 0.5": ({"rho": 0.5}, {}),
    "the same, with `correlated`": ({"rho": 0.5}, {"correlated": True}),
}


def timed(method: Any, seed: int) -> tuple[float, Any]:
    started = time.process_time()
    fit = method().fit(seed=seed)
    return time.process_time() - started, fit


def speed(settings: Namespace) -> Rows:
    """From the files to the summary, with a warm cache."""
    folder = settings.data / "public" / "aged"
    theirs = pd.read_csv(folder / "sam.csv").groupby("stock")["seconds"].first()
    for stock in pd.read_csv(folder / "stocks.csv").itertuples():
        ages = {"plus_group": stock.plus_group, "fbar": (stock.fbar_from, stock.fbar_to)}
        method = partial(bf.CatchAtAge, folder / stock.stock, **ages)
        fit_method(method(sampler={"draws": 20, "tune": 20}), predict=False)
        seconds, fits = zip(*(timed(method, seed + 1) for seed in range(settings.repeats)), strict=True)
        row = {"stock": stock.stock, "seconds": np.median(seconds), "SAM": theirs.get(stock.stock, np.nan)}
        yield row | {"ratio": row["seconds"] / row["SAM"], "converged": all(fit.converged for fit in fits)}


def years() -> Rows:
    for count in (30, 30, 300):  # the first warms the cache
        table, index, _ = simulated.aged_stock(1, count)
        table, index = (rows.assign(year=rows["year"] - 295) for rows in (table, index))
        seconds, fit = timed(partial(bf.CatchAtAge, table, index=index, **AGES), 1)
        yield {"years": count, "seconds": seconds, "converged": fit.converged}


def scored(design: str, run: int) -> dict[str, Any]:
    stock, settings = DESIGNS[design]
    table, index, truth = simulated.aged_stock(100 + run, **stock)
    fit = fit_method(bf.CatchAtAge(table, index=index, **AGES, **settings, sampler=SHORT), predict=False)
    return {name: (fit.series(name)[:, -1] / truth[name].iloc[-1]).tolist() for name in ("SSB", "Fbar")}


def intervals(settings: Namespace) -> Rows:
    for place, design in enumerate(DESIGNS):
        file = settings.resume / f"ages-{place}.jsonl" if settings.resume else None
        runs = kept_results(Runner(), partial(scored, design), {str(run): run for run in range(settings.runs)}, file)
        for name in ("SSB", "Fbar"):
            median, lower, upper = np.transpose([run[name] for run in runs])
            scores = {"bias": f"{np.median(median) - 1:+.0%}", "held": f"{np.mean((lower <= 1) & (upper >= 1)):.0%}"}
            yield {"design": design, "quantity": name, **scores, "upper over lower": np.median(upper / lower)}


def managed(task: tuple[str, str, int]) -> dict[str, Any]:
    """The stocks of `management`, with the same luck."""
    life, history, run = task
    fishery = Fishery(LIVES[life], HISTORIES[history], np.random.default_rng([zlib.crc32(f"{task}".encode())]))
    found, rng = {"life": life, "history": history}, np.random.default_rng(run)
    for turn in range(FITS):
        table, index, ages = fishery.by_age(run)
        fit = fit_method(bf.CatchAtAge(table, index=index, **ages, sampler=SHORT), predict=False)
        if not turn:
            found |= {name: (fit.series(name)[:, 0] / truth).tolist() for name, truth in fishery.truths().items()}
        stock = Pool([fit.method.projector(fit, rng, True)])
        advice = CatchOptions(stock, [], rng.standard_normal((2, len(stock.K))), RuleSettings()).catch
        for _ in range(YEARS_BETWEEN):
            fishery.take(advice)
    return found | outcome(fishery)


def advice(settings: Namespace) -> Rows:
    designs = product(range(settings.runs), LIVES, HISTORIES)
    tasks = {f"{life}, {history}, {run}": (life, history, run) for run, life, history in designs}
    file = settings.resume / "ages-advice.jsonl" if settings.resume else None
    runs = pd.DataFrame(kept_results(Runner(), managed, tasks, file))
    for name, group in [*runs.groupby("history", sort=False), *runs.groupby("life", sort=False), ("all", runs)]:
        yield {"stocks": name} | summarised(group)


def rows(settings: Namespace) -> Rows:
    warnings.simplefilter("ignore", bf.ConvergenceWarning)
    parts = {"speed": speed, "years": lambda _: years(), "intervals": intervals, "advice": advice}
    for name in filter(partial(wanted, settings=settings), parts):
        yield from parts[name](settings)
