"""Growth, length-spr and per-recruit analysis on simulated stocks, whose truths come from sums over fine ages.

A cell has the median ratio to the truth, the 95% interval's coverage, and its upper limit over its lower.
`--resume FOLDER` keeps the runs.
"""

from argparse import Namespace
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import bayesfish as bf
from bayesfish.analyses.runner import Runner
from bayesfish.fit import Fit, fit_method
from bayesfish.methods.simulated import sampled_fish
from benchmarks.measure import Rows, kept_results, wanted

Ratios = dict[str, list[float]]
STEP = 0.02  # years
AGES = np.arange(STEP / 2, 70, STEP)


def ratios(fit: Fit, **truths: float) -> Ratios:
    summary = fit.summary()
    found = {name: (summary.loc[name, ["median", "lower", "upper"]] / truth).tolist() for name, truth in truths.items()}
    first = next(iter(truths))
    return found | {"classical": [fit.classical.get(first, np.nan) / truths[first]], "converged": [fit.converged]}


def aged_by_length(seed: int, keep_unaged: bool = False) -> pd.DataFrame:
    """Of 3,000 measured fish, ten in each class of 2 cm are aged."""
    fish = sampled_fish(seed, 3000)[["age", "length (cm)"]]
    is_aged = fish.groupby(fish["length (cm)"] // 2).cumcount() < 10
    return fish.assign(age=fish["age"].where(is_aged)) if keep_unaged else fish[is_aged]


def with_year_classes(seed: int) -> pd.DataFrame:
    """Of 3,000 fish. Each year class is larger or smaller than the curve, with a CV of 4%."""
    fish = sampled_fish(seed, 3000)[["age", "length (cm)"]]
    fish["length (cm)"] *= np.random.default_rng([2, seed]).normal(1, 0.04, 100)[fish["age"].astype(int)]
    return fish


def growth(table: Callable[[int], pd.DataFrame], seed: int) -> Ratios:
    return ratios(fit_method(bf.Growth(table(seed)), predict=False), Linf=60, k=0.2)


def true_F40(M: float) -> float:
    """Of `sampled_fish`, over fish whose lengths at each age vary."""
    lengths = np.outer(60 * (1 - np.exp(-0.2 * (AGES - 3)) / 2), 1 + 0.1 * np.linspace(-3, 3, 13))
    eggs = (lengths**3.05 / (1 + 19 ** ((33 - lengths) / 7))) @ np.exp(-(np.linspace(-3, 3, 13) ** 2) / 2)
    unfished = eggs * np.exp(-M * AGES)
    return float(brentq(lambda F: np.average(np.exp(-F * (AGES - 3).clip(0)), weights=unfished) - 0.4, 0, 30))


def chain(seed: int) -> Ratios:
    """The notebook's steps. The true M scatters about what the oldest fish on record gives, as real stocks' do."""
    rng = np.random.default_rng([1, seed])
    M = 5.4 / 22 * rng.lognormal(0, 0.31)
    F = true_F40(M) * rng.lognormal(0.2, 0.5)
    fish = sampled_fish(seed, M=M, F=F)
    methods = [bf.Growth(fish, form=form) for form in ("length", "weight", "maturity")]
    methods += [bf.NaturalMortality({"max_age": [22]}, sampler={"seed": seed}), bf.CatchCurve(fish, ages=(3, 20))]
    fits = [fit_method(method, predict=False) for method in methods]
    fit = fit_method(bf.PerRecruit(priors={"from": fits, "Lc": 30}), predict=False)
    return ratios(fit, F_Fspr=F / true_F40(M), Fspr=true_F40(M))


def fished_lengths(
    rng: np.random.Generator, M_k: float, F_M: float, sigma_R: float = 0, dome: float = 1, count: int = 1000
) -> tuple[pd.DataFrame, float]:
    """A sample of the catch, and the true SPR. Linf is 100 with a CV of 0.1, k 0.2, SL50 45 and L50 55.

    Each year's recruits have the log sd `sigma_R`. The gear's hold falls from a length of 60, to `dome` at 100.
    """
    scores = np.linspace(-3, 3, 61)[:, None]
    grown = -np.expm1(-0.2 * AGES)
    lengths, types, M = 100 * (1 + 0.1 * scores) * grown, np.exp(-(scores**2) / 2), 0.2 * M_k
    selected = dome ** (((lengths - 60).clip(0) / 40) ** 2) / (1 + 19 ** ((45 - lengths) / 12))
    unfished = types * np.exp(-M * AGES)
    alive = unfished * np.exp(-M * F_M * STEP * selected.cumsum(axis=1))
    eggs = lengths**3 / (1 + 19 ** ((55 - 100 * grown) / 8))
    caught = alive * selected * rng.lognormal(0, sigma_R, 70)[AGES.astype(int)]
    shares = np.bincount((lengths // 4).astype(int).ravel(), caught.ravel())
    table = {"length": 2 + 4 * np.arange(len(shares)), "catch": rng.multinomial(count, shares / shares.sum())}
    return pd.DataFrame(table), float((alive * eggs).sum() / (unfished * eggs).sum())


def length_spr(seed: int, **stock: float) -> Ratios:
    """The priors on Linf and L50 are out by their own CV of 5%, and M/k varies as its default says."""
    rng = np.random.default_rng([2, seed])
    F_M, errors = rng.lognormal(0, 0.6), rng.lognormal(0, 0.05, 2)
    table, SPR = fished_lengths(rng, 1.5 * rng.lognormal(0, 0.35), F_M, **stock)
    priors = {"Linf": bf.lognormal(100 * errors[0], cv=0.05), "L50": bf.lognormal(55 * errors[1], cv=0.05)}
    return ratios(fit_method(bf.LengthSPR(table, priors=priors), predict=False), SPR=SPR, F_M=F_M)


DESIGNS: dict[str, Callable[[int], Ratios]] = {
    "growth, at random": partial(growth, partial(sampled_fish, count=250)),
    "growth, year classes differ": partial(growth, with_year_classes),
    "growth, by length class": partial(growth, aged_by_length),
    "growth, by length class, with the unaged fish": partial(growth, partial(aged_by_length, keep_unaged=True)),
    "from sampled fish to F40%": chain,
    "length-spr, at equilibrium": length_spr,
    "length-spr, variable recruitment": partial(length_spr, sigma_R=0.6),
    "length-spr, dome-shaped selectivity": partial(length_spr, dome=0.3),
}


def rows(settings: Namespace) -> Rows:
    for name in (name for name in DESIGNS if wanted(name, settings)):
        file = settings.resume / f"life-{name}.jsonl" if settings.resume else None
        runs = kept_results(Runner(), DESIGNS[name], {str(seed): seed for seed in range(settings.runs)}, file)
        found = {key: np.array([run[key] for run in runs if key in run], float) for key in max(runs, key=len)}
        row = {"design": name, "converged": f"{found.pop('converged').sum():.0f} of {len(runs)}"}
        classical = np.nanmedian(found.pop("classical"))
        for quantity, (median, lower, upper) in ((key, values.T) for key, values in found.items()):
            held, width = (
                np.mean((lower <= 1) & (upper >= 1)),
                np.median(np.where(lower > 0, upper / lower.clip(1e-9), np.inf)),
            )
            row[quantity] = f"{np.median(median):.2f}, {held:.0%}, {width:.3g}"
        yield row | {"the first, classically": f"{classical:.2f}"}
