"""Catch-at-age: its time beside SAM's, its intervals on simulated and real stocks, and 20 years of its advice.

`--only` chooses among `speed`, `years`, `intervals`, `peels` and `advice`. SAM's seconds are read from the stocks'
sam.csv, so make that on this machine. The
simulations and peels use short chains, and every fit counts, converged or not.
"""

import time
import warnings
import zlib
from argparse import Namespace
from functools import partial
from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import bayesfish as bf
from bayesfish.analyses.catch_options import CatchOptions, RuleSettings
from bayesfish.analyses.runner import Runner
from bayesfish.assessed import Pool
from bayesfish.fit import fit_method
from bayesfish.methods import simulated
from bayesfish.methods.catch_at_age.fast import sampler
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
    "the same, with `correlated = false`": ({"rho": 0.5}, {"correlated": False}),
}
PEELS = (3, 6, 9)
MODELS: dict[str, dict[str, Any]] = {
    "the defaults": {},
    "errors correlated in the surveys, but not in survival": {"correlated": "surveys"},
    "`correlated = false`": {"correlated": False},
    "that, with recruits in a random walk": {"correlated": False, "recruitment": "random-walk"},
}


def real_stocks(settings: Namespace) -> dict[str, Any]:
    folder = settings.data / "public" / "aged"
    return {
        row.stock: partial(
            bf.CatchAtAge, folder / row.stock, plus_group=row.plus_group, fbar=(row.fbar_from, row.fbar_to)
        )
        for row in pd.read_csv(folder / "stocks.csv").itertuples()
    }


def short_fit(stock: Any) -> Any:
    """The chains are not lengthened, and the numbers at age are not summarised."""
    kept = {name: meaning for name, meaning in stock.quantities().items() if name not in ("N", "F")}
    with patch.object(sampler, "_longer", return_value=1), patch.object(stock, "quantities", return_value=kept):
        return fit_method(stock, stock.study.sampler.model_copy(update=SHORT), predict=False)


def timed(method: Any, seed: int) -> tuple[float, Any]:
    started = time.process_time()
    fit = method().fit(seed=seed)
    return time.process_time() - started, fit


def speed(settings: Namespace) -> Rows:
    """From the files to the summary, with a warm cache."""
    theirs = pd.read_csv(settings.data / "public/aged/sam.csv").groupby("stock")["seconds"].first()
    for name, method in real_stocks(settings).items():
        fit_method(method(sampler={"draws": 20, "tune": 20}), predict=False)
        seconds, fits = zip(*(timed(method, seed + 1) for seed in range(settings.repeats)), strict=True)
        row = {"stock": name, "seconds": np.median(seconds), "SAM": theirs.get(name, np.nan)}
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
    fit = short_fit(bf.CatchAtAge(table, index=index, **AGES, **settings))
    return {name: (fit.series(name)[:, -1] / truth[name].iloc[-1]).tolist() for name in ("SSB", "Fbar")}


def intervals(settings: Namespace) -> Rows:
    for place, design in enumerate(DESIGNS):
        file = settings.resume / f"ages-{place}.jsonl" if settings.resume else None
        runs = kept_results(Runner(), partial(scored, design), {str(run): run for run in range(settings.runs)}, file)
        for name in ("SSB", "Fbar"):
            median, lower, upper = np.transpose([run[name] for run in runs])
            scores = {"bias": f"{np.median(median) - 1:+.0%}", "held": f"{np.mean((lower <= 1) & (upper >= 1)):.0%}"}
            yield {"design": design, "quantity": name, **scores, "upper over lower": np.median(upper / lower)}


def revised(options: dict[str, Any], method: Any) -> dict[str, Any]:
    """Each peel's last estimates, over the medians that the whole series gives for that year."""
    options = {name: method().surveys if value == "surveys" else value for name, value in options.items()}
    stock = method(**options)
    whole, *peeled = map(short_fit, (stock, *map(stock.peeled, PEELS)))
    return {
        name: [
            (series[:, -1] / whole.series(name)[0, series.shape[1] - 1]).tolist()
            for series in (fit.series(name) for fit in peeled)
        ]
        for name in ("SSB", "Fbar", "recruits")
    }


def peels(settings: Namespace) -> Rows:
    """A cell has the mean absolute log error, the coverage, and upper over lower limit."""
    for place, (model, options) in enumerate(MODELS.items()):
        file = settings.resume / f"peels-{place}.jsonl" if settings.resume else None
        runs, row = kept_results(Runner(), partial(revised, options), real_stocks(settings), file), {"model": model}
        for name in runs[0]:
            median, lower, upper = np.concatenate([run[name] for run in runs]).T
            error, held = np.abs(np.log(median)).mean(), np.mean((lower <= 1) & (upper >= 1))
            row[name] = f"{error:.2f}, {held:.0%}, {np.median(upper / lower):.1f}"
        yield row


def managed(task: tuple[str, str, int]) -> dict[str, Any]:
    """The stocks of `management`, with the same luck."""
    life, history, run = task
    fishery = Fishery(LIVES[life], HISTORIES[history], np.random.default_rng([zlib.crc32(f"{task}".encode())]))
    found, rng = {"life": life, "history": history}, np.random.default_rng(run)
    for turn in range(FITS):
        table, index, ages = fishery.by_age(run)
        fit = short_fit(bf.CatchAtAge(table, index=index, **ages))
        if not turn:
            found |= {name: (fit.series(name)[:, 0] / truth).tolist() for name, truth in fishery.truths().items()}
        stock = Pool([fit.method.projector(fit, rng, True)])
        advice = CatchOptions(stock, [], rng.standard_normal((2, len(stock.K))), RuleSettings()).catch
        for _ in range(YEARS_BETWEEN):
            fishery.take(advice)
    return found | outcome(fishery)


def known(task: tuple[str, str, int]) -> dict[str, float]:
    """The same rule, with the true numbers and Fmsy, and a trigger at 0.6 of Bmsy."""
    life = LIVES[task[0]]
    fishery = Fishery(life, HISTORIES[task[1]], np.random.default_rng([zlib.crc32(f"{task}".encode())]))
    for _ in range(FITS):
        share = min(1, life.spawning(fishery.N) / (0.6 * life.spawning(life.balanced(life.Fmsy))))
        catch = life.catch(fishery.N, share * life.Fmsy)
        for _ in range(YEARS_BETWEEN):
            fishery.take(catch)
    return {f"{name}, if all is known": value for name, value in outcome(fishery).items() if name != "late risk"}


def advice(settings: Namespace) -> Rows:
    designs = product(range(settings.runs), LIVES, HISTORIES)
    tasks = {f"{life}, {history}, {run}": (life, history, run) for run, life, history in designs}
    file = settings.resume / "ages-advice.jsonl" if settings.resume else None
    runs = pd.DataFrame(kept_results(Runner(), managed, tasks, file))
    runs = runs.join(best := pd.DataFrame(map(known, tasks.values())))
    for name, group in [*runs.groupby("history", sort=False), *runs.groupby("life", sort=False), ("all", runs)]:
        yield {"stocks": name} | summarised(group) | group[best.columns].mean().map("{:.0%}".format).to_dict()


def rows(settings: Namespace) -> Rows:
    warnings.simplefilter("ignore", bf.ConvergenceWarning)
    parts = {"speed": speed, "years": lambda _: years(), "intervals": intervals, "peels": peels, "advice": advice}
    for name in filter(partial(wanted, settings=settings), parts):
        yield from parts[name](settings)
