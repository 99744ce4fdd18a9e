"""Simulated data that break a method's assumption: how often do its 95% intervals still hold the truth?"""

import math
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayesfish as bf
from bayesfish.analyses.runner import Failure, Runner
from bayesfish.fit import fit_method
from bayesfish.methods import simulated
from benchmarks import truths
from benchmarks.designs import Design, Trial, production
from benchmarks.measure import Rows, wanted


def removals(seed: int, fall: float, **options: Any) -> bf.Method:
    """1,000 fish, eight passes; catchability starts at 0.25 and falls by the share `fall` over them."""
    rng, left, catch = np.random.default_rng(seed), 1000, []
    for q in 0.25 * (1 - fall) ** np.linspace(0, 1, 8):
        catch.append(rng.binomial(left, -math.expm1(-q)))
        left -= catch[-1]
    return bf.Depletion({"catch": catch}, **options)


def ages(seed: int, recruitment_sd: float, **options: Any) -> bf.Method:
    """Z = 0.5 over nine ages, with about 400 fish at the first."""
    rng, age = np.random.default_rng(seed), np.arange(9)
    catch = rng.poisson(400 * np.exp(-0.5 * age) * rng.lognormal(0, recruitment_sd, 9))
    return bf.CatchCurve({"age": age + 2, "catch": catch}, ages=(2, 10), **options)


def declining(seed: int, method: type[bf.Method], **options: Any) -> bf.Method:
    """Twenty years of rising effort on a Schaefer stock with an MSY of 100."""
    stock, index = simulated.stock(seed, 20)
    return method(stock[["year", "catch"]].assign(effort=stock["catch"] / index["survey1"]), **options)


CASES: dict[str, tuple[Callable[[int], bf.Method], str, float]] = {
    "removal, constant catchability": (partial(removals, fall=0, form="removal"), "N0", 1000),
    "removal, catchability falls 40%": (partial(removals, fall=0.4, form="removal"), "N0", 1000),
    "leslie, catchability falls 40%": (partial(removals, fall=0.4), "N0", 1000),
    "removal with drift, catchability falls 40%": (
        partial(removals, fall=0.4, form="removal", catchability="drift"),
        "N0",
        1000,
    ),
    "Poisson catch curve, recruitment sd 0.6": (partial(ages, recruitment_sd=0.6, likelihood="poisson"), "Z", 0.5),
    "equilibrium, declining stock": (partial(declining, method=bf.Equilibrium), "MSY", 100),
    "equilibrium with k = 4, declining stock": (partial(declining, method=bf.Equilibrium, k=4), "MSY", 100),
    "production with an assessment's priors, declining stock": (
        partial(declining, method=bf.Production, defaults="weak", priors=simulated.STOCK_PRIORS),
        "MSY",
        100,
    ),
}


def _coverage(name: str, seed: int) -> tuple[float, ...] | Failure:
    make, quantity, truth = CASES[name]
    fit = fit_method(make(seed), predict=False)
    median, lower, upper = fit.band(fit.values(quantity))
    low, high = fit.classical.intervals.get(quantity, (math.nan, math.nan))
    classical = math.nan if math.isnan(low + high) else low <= truth <= high
    found = lower <= truth <= upper, classical, median / truth - 1, upper / lower
    return found if fit.converged else Failure("not converged")


def _longline(seed: int) -> tuple[float, ...]:
    rows, truth = simulated.longline_fishery(seed)
    fit = fit_method(bf.Density(rows, standard_years=(1962, 1968)), predict=False)
    median, lower, upper = fit.series("index")
    nominal = fit.method.design.nominal_index()
    held = [np.mean((lower / median * x <= truth) & (truth <= upper / median * x)) for x in (median, nominal)]
    return (*held, np.abs(median / truth - 1).mean(), np.abs(nominal / truth - 1).mean(), np.median(upper / lower))


def _retro(indices: int, creep: float, seed: int) -> tuple[bool, ...]:
    catch, index = simulated.stock(seed, 30, indices, creep)
    result = bf.retro(
        bf.Production(catch[["year", "catch"]], index=index, defaults="weak", priors=simulated.STOCK_PRIORS), workers=1
    )
    kinds = [any(alarm.startswith(kind) for alarm in result.alarms) for kind in ("Retrospective", "Hindcast")]
    return (*kinds, bool(result.alarms), bool(result.hindcast["mase"].max() > 1))


def _simple_process(design: Design, rng: np.random.Generator) -> Trial:
    method, truth = design(rng)
    return method.varied({"options": {"autocorrelated": False, "q_drift": False}}), truth


def _results(work: Callable[[int], Any], runs: int) -> pd.DataFrame:
    return pd.DataFrame(
        [r for r in Runner().map(work, range(runs), "Simulations") if not isinstance(r, Failure)], dtype=float
    )


def rows(settings: Namespace) -> Rows:
    for name, (_, quantity, _) in CASES.items():
        if wanted(name, settings):
            found = _results(partial(_coverage, name), settings.runs)
            yield {
                "case": name,
                "quantity": quantity,
                "fits": len(found),
                "posterior coverage": f"{found[0].mean():.0%}",
                "classical coverage": f"{found[1].mean():.0%}",
                "median error of the posterior": f"{found[2].median():+.0%}",
                "upper / lower": f"{found[3].median():.2f}",
            }
    if wanted("longline", settings):
        found = _results(_longline, settings.runs // 10)
        headers = ("index coverage", "nominal CPUE, same width", "mean error of the index", "of nominal CPUE")
        yield {
            "simulated longline fisheries": len(found),
            **{h: f"{v:.1%}" for h, v in zip(headers, found.mean()[:4], strict=True)},
            "upper / lower": f"{found[4].median():.2f}",
        }
    if wanted("simple process", settings):  # the fixed truths' stocks, with independent errors and constant q
        folder = settings.resume and settings.resume / "simple-process"
        with Runner().started(settings.runs) as runner:
            for name, design in production.DESIGNS.items():
                runs = truths.records(name, partial(_simple_process, design), settings.runs, folder, runner)
                yield from truths.summarised(name, runs)
    for indices, creep in ((1, 0), (1, 0.1), (2, 0), (2, 0.1)) if wanted("retro", settings) else ():
        found = _results(partial(_retro, indices, creep), settings.runs // 10)
        headers = ("rho warning", "hindcast warning", "either", "MASE over 1")
        yield {
            "indices": indices,
            "yearly creep in the last": f"{creep:.0%}",
            "stocks": len(found),
            **{h: f"{v:.0%}" for h, v in zip(headers, found.mean(), strict=True)},
        }
