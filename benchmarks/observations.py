"""How far further observations narrow production's status, on the age-structured stocks of age_structured.py.

Each has the error that it states, and a lasting one of 0.2 that it does not. Chains are short, and every fit is used.
A cell has the bias, the 95% coverage, and the upper limit over the lower. `--resume FOLDER` keeps the runs.
"""

import zlib
from argparse import Namespace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import bayesfish as bf
from bayesfish.analyses.runner import Runner
from bayesfish.fit import fit_method
from benchmarks.age_structured import HISTORIES, LIVES, YEARS, Fishery
from benchmarks.measure import Rows, kept_results

SHORT = {"chains": 2, "draws": 500, "tune": 200, "target_accept": 0.9}
KINDS = {"none": (), "biomass": ("biomass",), "Z": ("Z",), "SPR": ("SPR",), "all three": ("biomass", "Z", "SPR")}
KINDS["biomass, and a prior on Fmsy from M"] = ("biomass",)


def observed(fishery: Fishery, rng: np.random.Generator) -> dict[str, dict[str, Any]]:
    """A survey of the last year's adults, and the Z and the SPR of the last five years' mean F."""
    life, last = fishery.life, 1974 + YEARS
    F, span = np.mean([F for _, F in fishery.cohorts[-5:]]), [last - 4, last]
    SPR = life.spawning(life.survivors(F)) / life.spawning(life.survivors(0))
    errors = rng.normal(0, np.hypot([0.25, 0.15, 0.6], [0.2, 0, 0.2]))
    seen = float(expit(logit(SPR) + errors[2]))
    return {
        "biomass": {"year": last, "value": life.spawning(fishery.cohorts[-1][0]) * np.exp(errors[0]), "cv": 0.25},
        "Z": {"year": span, "value": (F * rng.lognormal(0, 0.2) + life.M) * np.exp(errors[1]), "cv": 0.15},
        "SPR": {"year": span, "value": seen, "cv": 0.6 * (1 - seen)},
    }


def one_stock(task: tuple[str, str, int]) -> dict[str, Any]:
    rng = np.random.default_rng([zlib.crc32(f"{task}".encode())])
    fishery, found = Fishery(LIVES[task[0]], HISTORIES[task[1]], rng), {}
    seen, M = observed(fishery, rng), bf.lognormal(fishery.life.M * rng.lognormal(0, 0.31), sigma=0.31)
    for name, kinds in KINDS.items():
        observations, priors = [seen[kind] | {"quantity": kind} for kind in kinds], {"M": M} if "Z" in kinds else {}
        if "Fmsy" in name:  # by Zhou and others (2012)
            priors = {"Fmsy": bf.lognormal(0.87 * M.median, sigma=0.5)}
        stock = bf.Production(fishery.table(), observations=observations, priors=priors, sampler=SHORT)
        fit = fit_method(stock, predict=False)
        found[name] = {key: (fit.series(key)[:, 0] / truth).tolist() for key, truth in fishery.truths().items()}
    return found


def rows(settings: Namespace) -> Rows:
    tasks = {f"{task}": task for task in product(LIVES, HISTORIES, range(settings.runs))}
    runs = kept_results(Runner(), one_stock, tasks, settings.resume / "observations.jsonl" if settings.resume else None)
    for name in KINDS:
        table = pd.DataFrame([run[name] for run in runs if name in run])
        row: dict[str, Any] = {"observed": name, "stocks": len(table)}
        for quantity in table:
            median, lower, upper = np.transpose(table[quantity].tolist())
            held = np.mean((lower <= 1) & (upper >= 1))
            row[quantity] = f"{np.median(median):.2f}, {held:.0%}, {np.median(upper / lower):.1f}"
        yield row
