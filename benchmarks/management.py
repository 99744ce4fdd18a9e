"""Production's defaults on simulated age-structured stocks: the first fit against the truth, then 20 years of advice.

The stock is fitted every fourth year, and ICES's rule gives the catch for the four years that follow. Chains are
short, and every fit is used, converged or not. `--only` chooses among the defaults and the rules.
`--resume FOLDER` keeps the runs.
"""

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
from bayesfish.methods.production.projector import Stock
from benchmarks.age_structured import HISTORIES, LIVES, YEARS, Fishery
from benchmarks.measure import Rows, kept_results, wanted

FITS, YEARS_BETWEEN, LIMIT = 5, 4, 0.3
DESIGNS = [("assessed", "ices"), *product(("assessed", "weak", "lightly-fished"), ["doubt_in_fmsy"])]
SHORT = {"chains": 2, "draws": 300, "tune": 150, "target_accept": 0.85}


def managed(defaults: str, rule: str, task: tuple[str, str, int]) -> dict[str, Any]:
    """Each kind of defaults meets the same stocks, with the same luck."""
    life, history, run = task
    fishery = Fishery(LIVES[life], HISTORIES[history], np.random.default_rng([zlib.crc32(f"{task}".encode())]))
    found, rng = {"life": life, "history": history}, np.random.default_rng(run)
    for turn in range(FITS):
        fit = fit_method(
            bf.Production(fishery.table(), defaults=defaults, autocorrelated=True, q_drift=True, sampler=SHORT),
            predict=False,
        )
        if not turn:
            for name, truth in fishery.truths().items():
                found[name] = (fit.series(name)[:, 0] / truth).tolist()
        stock = Pool([Stock.after(fit, rng)])
        options = CatchOptions(stock, [], rng.standard_normal((2, len(stock.K))), RuleSettings())
        advice = options.table(0.0).set_index("rule").loc[rule, "catch"]
        for _ in range(YEARS_BETWEEN):
            fishery.take(advice)
    return found | outcome(fishery)


def outcome(fishery: Fishery) -> dict[str, float]:
    """Of the managed years."""
    years = pd.DataFrame(fishery.rows[YEARS:])
    is_low = years["B_Bmsy"] < LIMIT
    return {
        "risk": is_low.mean(),
        "late risk": is_low[10:].mean(),
        "yield": years["catch"].mean() / fishery.life.MSY,
    }


def summarised(runs: pd.DataFrame) -> dict[str, Any]:
    """A quantity's cell has its bias, 95% coverage, and upper over lower limit."""
    row: dict[str, Any] = {"runs": len(runs)}
    for name in ("B_Bmsy", "F_Fmsy", "MSY"):
        median, lower, upper = np.transpose(runs[name].tolist())
        row[name] = (
            f"{np.median(median):.2f}, {np.mean((lower <= 1) & (upper >= 1)):.0%}, {np.median(upper / lower):.1f}"
        )
    return row | {name: f"{runs[name].mean():.0%}" for name in ("risk", "late risk", "yield")}


def rows(settings: Namespace) -> Rows:
    for defaults, rule in (design for design in DESIGNS if wanted(" ".join(design), settings)):
        histories = ["lightly fished"] if defaults == "lightly-fished" else HISTORIES
        tasks = {
            f"{life}, {own}, {run}": (life, own, run)
            for run, life, own in product(range(settings.runs), LIVES, histories)
        }
        file = settings.resume / f"management-{defaults}-{rule}.jsonl" if settings.resume else None
        runs = pd.DataFrame(kept_results(Runner(), partial(managed, defaults, rule), tasks, file))
        groups = [*runs.groupby("history", sort=False), *runs.groupby("life", sort=False), ("all", runs)]
        for name, own in groups if len(histories) > 1 else groups[:1]:
            yield {"defaults": defaults, "rule": rule, "stocks": name} | summarised(own)
