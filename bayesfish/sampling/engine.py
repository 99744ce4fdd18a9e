"""From a model to its draws: sample, check, and try again with more care a bounded number of times."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.sampling import convergence, predictive
from bayesfish.sampling.contents import building
from bayesfish.sampling.draws import DrawSet
from bayesfish.sampling.graph import Blueprint, Inputs
from bayesfish.sampling.protocols import Model
from bayesfish.sampling.public import with_pymc
from bayesfish.sampling.route import target_for
from bayesfish.sampling.summary import summarise
from bayesfish.sampling.target import Draws, Settings, Target
from bayesfish.study.file import Sampler

# The most draws a chain, tuning steps and target acceptance, for each attempt.
ATTEMPTS = ((1000, 400, 0.9), (2000, 600, 0.98), (3000, 800, 0.996), (6000, 1000, 0.999))
CHAINS = 4
PRIOR_DRAWS = 1000
POSTERIOR, POINTWISE = ("posterior", "log_prior"), ("log_likelihood", "argument")


@dataclass
class Run:
    draws: DrawSet
    summary: pd.DataFrame
    meanings: dict[str, str]
    diagnostics: dict[str, Any]
    sampler: Sampler  # the settings of the last attempt


def attempts(method: Model, sampler: Sampler, brief: bool = False) -> list[Sampler]:
    """The settings to try in turn. Explicit ones are tried once."""
    given = sampler.model_dump(exclude_none=True)
    steps = [{"draws": d, "tune": t, "chains": CHAINS, "target_accept": a} for d, t, a in ATTEMPTS]
    steps[0] |= method.first_attempt()
    steps[1:] = [step for step in steps[1:] if step["target_accept"] > steps[0]["target_accept"]]
    if given.keys() - {"seed", "backend", "accelerate"}:
        steps = steps[:1]
    elif brief and method.brief_attempt():
        steps.insert(0, steps[0] | method.brief_attempt())
    ladder = [Sampler.model_validate(step | given) for step in steps]
    limits.enforce(_total(ladder[0]), limits.DRAWS, "draws over all chains", "Lower sampler.draws or sampler.chains.")
    return ladder


def _total(sampler: Sampler) -> int:
    return (sampler.draws or 0) * (sampler.chains or 0)


def _width(inputs: Inputs, unstored: tuple[str, ...] = ()) -> int:
    """Roughly how many values a draw keeps."""
    return sum(len(labels) for dim, labels in inputs.coords.items() if dim not in ("obs", *unstored)) + 20


def stored_values(method: Model, sampler: Sampler) -> int:
    return _total(attempts(method, sampler)[0]) * _width(method.blueprint().inputs, method.unstored_dims)


def _to_sample(method: Model) -> Blueprint:
    """The faster form shares only the named variables, so it serves an extension that adds to them and no more."""
    fast = method.for_sampling()
    if fast.extensions and fast.define is not (plain := method.blueprint()).define:
        with building(), suppress(Exception):  # the plain form raises it again, if it is the extension's own fault
            return plain if fast.build().is_rewired else fast
        return plain
    return fast


def sample(method: Model, ladder: list[Sampler], predict: bool) -> Run:
    blueprint = _to_sample(method)
    width = _width(blueprint.inputs, method.unstored_dims)
    limits.enforce(_total(ladder[0]) * width, limits.STORED_VALUES, "stored values", "Lower sampler.draws.")
    # The sampler holds the unstored values too, so they limit the longer attempts.
    ladder[1:] = [
        step
        for step in ladder[1:]
        if _total(step) * _width(blueprint.inputs) <= 2 * limits.STORED_VALUES
        and _total(step) * width <= limits.STORED_VALUES
    ]

    started = time.perf_counter()
    target = target_for(blueprint, ladder[0].accelerate)
    seconds = {"compile": time.perf_counter() - started, "sample": 0.0}
    needed, tried = math.inf, 0
    while ladder:
        most, ladder, tried = ladder[0], ladder[1:], tried + 1
        step = most.model_copy(update={"draws": int(min(most.draws or 0, needed))})
        started = time.perf_counter()
        low_rank = method.low_rank or (tried > 1 and method.low_rank_retries)
        settings = Settings(**step.model_dump(exclude={"backend", "accelerate"}), low_rank=low_rank)
        points, statistics = with_pymc(target, settings) if step.backend == "pymc" else target.sample(settings)
        seconds["sample"] += time.perf_counter() - started
        thinning = -(-_total(step) // _most_pointwise(target))
        # All outputs of a draw are computed together, so those that are not thinned are taken in one pass.
        expanded = target.expand(points, POSTERIOR + POINTWISE * (predict and thinning == 1), method.unstored_dims)
        draws = _posterior(method, target, expanded, points.shape[:2])
        draws.groups["sample_stats"] = statistics
        meanings = _reported(method, draws, target.contents.added)
        summary = summarise(draws, list(meanings), method.level)
        divergences = int(statistics["diverging"].sum())
        if not (faults := convergence.faults(summary, divergences, _total(step), len(points))):
            break
        needed = _draws_needed(summary, step.draws or 0)
        if tried == 1 and ladder and len(faults) == 1 and summary["r_hat"].max() > convergence.MAX_R_HAT:
            ladder = [step.model_copy(update={"draws": ladder[0].draws}), *ladder]  # the same chains, for longer

    censored_below = {}
    if predict:
        draws.thinning, kept = thinning, points[:, ::thinning]
        pointwise = expanded if thinning == 1 else target.expand(kept, POINTWISE)
        _add_predictions(method, target, kept, pointwise, draws, np.random.default_rng(step.seed))
        censored_below = _censoring_limits(target, pointwise)
    diagnostics = {
        "converged": not faults,
        "divergences": divergences,
        "max_r_hat": summary["r_hat"].max(),
        "min_ess": summary[["ess_bulk", "ess_tail"]].min(axis=None),
        "faults": faults,
        "seconds": seconds,
        "likelihoods": target.contents.families,
        **({"censored_below": censored_below} if censored_below else {}),
        "attempts": tried,
        "draws": _total(step),
        "compiled": target.was_compiled,
        "accelerated": target.is_accelerated,
    }
    return Run(draws, summary, meanings, diagnostics, step)


def _draws_needed(summary: pd.DataFrame, draws: int) -> float:
    """For the next attempt. Divergences call for smaller steps, and only poor mixing for more draws."""
    ess = summary[["ess_bulk", "ess_tail"]].min(axis=None)
    factor = max(2 * convergence.MIN_ESS / ess, 2 if summary["r_hat"].max() > convergence.MAX_R_HAT else 0.5)
    return max(1000, 500 * math.ceil(draws * factor / 500)) if ess > 0 else math.inf


def _posterior(method: Model, target: Target, expanded: dict[str, Draws], shape: tuple[int, ...]) -> DrawSet:
    groups = {group: expanded[group] for group in POSTERIOR if group in expanded}
    draws = DrawSet(groups, dict(target.dims), dict(target.coords))
    with np.errstate(all="ignore"):
        derived = method.derive({name: draws.flat(name) for name in expanded["posterior"]})
    for name, (dims, values) in derived.items():
        draws.groups["posterior"][name] = values.reshape(*shape, *values.shape[1:])
        draws.dims[name] = dims
    return draws


def _reported(method: Model, draws: DrawSet, added: list[str]) -> dict[str, str]:
    posterior = draws.groups["posterior"]
    meanings = method.quantities() or dict.fromkeys(posterior, "")
    of_priors = {name: method.parameter_table[name].meaning for name in method.priors}
    of_priors |= dict.fromkeys(added, "added by an extension")
    return {name: meanings.get(name) or of_priors.get(name, "") for name in meanings | of_priors if name in posterior}


def _censoring_limits(target: Target, pointwise: dict[str, Draws]) -> dict[str, Any]:
    """What a zero stands for in each `densities.censored_lognormal`, whose third argument is the limit."""
    found = {}
    for name, family in target.contents.families.items():
        if family == "censored" and name in pointwise.get("argument2", ()):
            limit = pointwise["argument2"][name][0, 0]
            found[name] = limit.tolist() if np.ptp(limit) else float(limit.flat[0])
    return found


def _most_pointwise(target: Target) -> int:
    """How many draws may keep a value for each observation."""
    return max(200, limits.POINTWISE_VALUES // max(target.width("observed_data"), 1))


def _add_predictions(
    method: Model,
    target: Target,
    kept: np.ndarray,
    pointwise: dict[str, Draws],
    draws: DrawSet,
    rng: np.random.Generator,
) -> None:
    draws.groups["log_likelihood"] = pointwise["log_likelihood"]
    draws.groups["posterior_predictive"] = predictive.replicate(method, target, kept, pointwise, rng)
    draws.groups["observed_data"] = observed = target.expand(kept[0, 0], ("observed_data",))["observed_data"]
    prior = predictive.prior_draws(method, target, min(PRIOR_DRAWS, _most_pointwise(target) // 2), rng)
    is_own = not target.blueprint.extensions  # `simulate` knows nothing of an extension's observations
    for group, names in (("prior", draws.groups["posterior"]), ("prior_predictive", observed if is_own else {})):
        draws.groups[group] = {name: prior[name][None] for name in names if len(prior.get(name, ()))}
