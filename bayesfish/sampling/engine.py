"""From a model to its draws: sample, check, and try again with more care a bounded number of times."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.core import limits, progress
from bayesfish.sampling import convergence, predictive
from bayesfish.sampling.contents import building
from bayesfish.sampling.draws import DrawSet
from bayesfish.sampling.graph import Inputs, ModelSpec
from bayesfish.sampling.protocols import Model
from bayesfish.sampling.public import with_pymc
from bayesfish.sampling.route import target_for
from bayesfish.sampling.summary import summarise
from bayesfish.sampling.target import Draws, Settings, Target
from bayesfish.sampling.waiting import OutOfTime
from bayesfish.study.file import Sampler

# The most draws a chain, tuning steps and target acceptance, for each attempt.
ATTEMPTS = ((1000, 400, 0.9), (2000, 600, 0.98), (3000, 800, 0.996), (6000, 1000, 0.999))
CHAINS = 4
_ROUTE = {"backend", "accelerate", "time_limit", "nuts"}  # settings that are no part of one attempt
PRIOR_DRAWS = 1000
POSTERIOR, POINTWISE = ("posterior", "log_prior"), ("log_likelihood", "argument")


@dataclass
class Run:
    draws: DrawSet
    summary: pd.DataFrame
    meanings: dict[str, str]
    diagnostics: dict[str, Any]
    sampler: Sampler  # the settings of the attempt that was kept


def attempts(method: Model, sampler: Sampler, brief: bool = False) -> list[Sampler]:
    """The settings to try in turn. Explicit ones are tried once."""
    given = sampler.model_dump(exclude_none=True)
    steps = [{"draws": d, "tune": t, "chains": CHAINS, "target_accept": a} for d, t, a in ATTEMPTS]
    steps[0] |= method.tuning().first
    steps[1:] = [step for step in steps[1:] if step["target_accept"] > steps[0]["target_accept"]]
    if given.keys() - {"seed", *_ROUTE}:
        steps = steps[:1]
    elif brief and method.tuning().brief:
        steps.insert(0, steps[0] | method.tuning().brief)
    plans = [Sampler.model_validate(step | given) for step in steps]
    limits.enforce(_total(plans[0]), limits.DRAWS, "draws over all chains", "Lower sampler.draws or sampler.chains.")
    return plans


def _total(sampler: Sampler) -> int:
    return (sampler.draws or 0) * (sampler.chains or 0)


def _width(inputs: Inputs, unstored: tuple[str, ...] = ()) -> int:
    """Roughly how many values a draw keeps."""
    return sum(len(labels) for dim, labels in inputs.coords.items() if dim not in ("obs", *unstored)) + 20


def stored_values(method: Model, sampler: Sampler) -> int:
    return _total(attempts(method, sampler)[0]) * _width(method.model_spec().inputs, method.unstored_dims)


def _to_sample(method: Model) -> ModelSpec:
    """The faster form shares only the named variables, so it serves an extension that adds to them and no more."""
    fast, plain = method.for_sampling(), method.model_spec()
    if fast.is_ours and not plain.is_ours:  # a subclass has a model of its own, of which the faster form knows nothing
        return plain
    if fast.extensions and fast.define is not plain.define:
        with building(), suppress(Exception):  # the plain form raises it again, if it is the extension's own fault
            return plain if fast.build().is_rewired else fast
        return plain
    return fast


@dataclass
class _Attempt:
    step: Sampler
    points: np.ndarray
    expanded: dict[str, Draws]
    draws: DrawSet
    meanings: dict[str, str]
    summary: pd.DataFrame
    unbounded: tuple[str, ...]

    @property
    def count(self) -> int:
        return math.prod(self.points.shape[:2])

    @property
    def divergences(self) -> int:
        return int(self.draws.groups["sample_stats"]["diverging"].sum())

    @property
    def r_hat(self) -> float:
        return float(self.summary["r_hat"].max())

    @property
    def ess(self) -> float:
        return float(self.summary[["ess_bulk", "ess_tail"]].min(axis=None))

    @cached_property
    def faults(self) -> list[str]:
        may_be = self.summary.index.str.partition("[").get_level_values(0).isin(self.unbounded)
        summary = self.summary.assign(mean=self.summary["mean"].mask(may_be & (self.summary["mean"] > 0), 0))
        return convergence.faults(summary, self.divergences, self.count, len(self.points))

    @property
    def shortfall(self) -> float:
        return convergence.shortfall(self.r_hat, self.ess, self.divergences / self.count) if self.faults else 0

    def draws_needed(self) -> float:
        """For the next attempt. Divergences call for smaller steps, and only poor mixing for more draws."""
        if not self.ess > 0:
            return math.inf
        factor = max(2 * convergence.MIN_ESS / self.ess, 2 if self.r_hat > convergence.MAX_R_HAT else 0.5)
        return max(1000, 500 * math.ceil((self.step.draws or 0) * factor / 500))


class _Attempts:
    """Tries the settings in turn, until one converges or time runs out, and keeps the best."""

    best: _Attempt

    def __init__(self, method: Model, target: Target, predict: bool, title: str) -> None:
        self.method, self.target, self.predict, self.title = method, target, predict, title
        self.tried, self.seconds, self.stopped = 0, 0.0, list[str]()

    def run(self, plans: list[Sampler], outlives_interrupt: bool) -> None:
        first, *plans = plans
        deadline = time.monotonic() + (first.time_limit or math.inf)
        late = [f"Sampling was stopped at sampler.time_limit, {first.time_limit} s. Raise or remove it."]
        self.best = last = self._attempt(first, deadline)
        if last.count < _total(first):
            self.stopped = late
            return
        is_slow = not last.divergences or (len(last.faults) == 1 and last.r_hat > convergence.MAX_R_HAT)
        if plans and is_slow:  # the same chains, for longer
            plans.insert(0, first.model_copy(update={"draws": plans[-1].draws}))
        try:
            while last.faults and plans:
                if time.monotonic() > deadline:
                    raise OutOfTime
                step = plans.pop(0)
                step = step.model_copy(update={"draws": int(min(step.draws or 0, last.draws_needed()))})
                self._announce(last, step, len(plans))
                last = self._attempt(step, deadline)
                self.best = min(last, self.best, key=lambda attempt: attempt.shortfall)
        except OutOfTime:
            self.stopped = late
        except KeyboardInterrupt:
            if not outlives_interrupt:
                raise
            self.stopped = ["A retry was interrupted, so this is the best attempt before it."]

    def _announce(self, failed: _Attempt, step: Sampler, more: int) -> None:
        progress.say(
            f"{self.title}: attempt {self.tried} did not converge after {self.seconds:.0f} s "
            f"(R-hat {failed.r_hat:.3f}, {failed.ess:,.0f} effective draws, {failed.divergences:,} divergent). "
            f"Retry {self.tried} of at most {self.tried + more}: "
            f"{step.draws:,} draws a chain, target_accept {step.target_accept}."
        )

    def _attempt(self, step: Sampler, deadline: float) -> _Attempt:
        method, target, is_first = self.method, self.target, not self.tried
        low_rank = {"always": True, "in retries": not is_first, "never": False}[method.tuning().low_rank]
        settings = Settings(
            **step.model_dump(exclude=_ROUTE), low_rank=low_rank, deadline=deadline, keeps_part=is_first
        )
        self.tried, started = self.tried + 1, time.perf_counter()
        try:
            if step.backend == "pymc":
                points, statistics = with_pymc(target, settings)
            else:
                special = None if step.nuts else method.tuning().sampler
                points, statistics = (special and special(target, settings)) or target.sample(settings)
        finally:
            self.seconds += time.perf_counter() - started
        # All outputs of a draw are computed together, so those that are not thinned are taken in one pass.
        groups = POSTERIOR + POINTWISE * (self.predict and _thinning(target, points) == 1)
        expanded = target.expand(points, groups, method.unstored_dims)
        draws = _posterior(method, target, expanded, points.shape[:2])
        draws.groups["sample_stats"] = statistics
        meanings = _reported(method, draws, target.contents.added)
        _put_in_order(draws, [*method.priors, *meanings], target.contents.auxiliary)
        summary = summarise(draws, list(meanings), method.level)
        return _Attempt(step, points, expanded, draws, meanings, summary, method.unbounded())


def sample(method: Model, plans: list[Sampler], predict: bool, title: str, outlives_interrupt: bool = False) -> Run:
    """With `outlives_interrupt`, Ctrl-C during a retry ends the retries and not the fit."""
    spec = _to_sample(method)
    width = _width(spec.inputs, method.unstored_dims)
    limits.enforce(_total(plans[0]) * width, limits.STORED_VALUES, "stored values", "Lower sampler.draws.")
    # The sampler holds the unstored values too, so they limit the longer attempts.
    most = min(2 * limits.STORED_VALUES / _width(spec.inputs), limits.STORED_VALUES / width)
    plans[1:] = [step for step in plans[1:] if _total(step) <= most]

    started = time.perf_counter()
    target = target_for(spec, plans[0].accelerate, plans[0].backend)
    compiling, tries = time.perf_counter() - started, _Attempts(method, target, predict, title)
    tries.run(plans, outlives_interrupt)
    best, censored_below = tries.best, {}
    if predict:
        best.draws.thinning = thinning = _thinning(target, best.points)
        kept = best.points[:, ::thinning]
        pointwise = best.expanded if thinning == 1 else target.expand(kept, POINTWISE)
        _add_predictions(method, target, kept, pointwise, best.draws, np.random.default_rng(best.step.seed))
        censored_below = _censoring_limits(target, pointwise)
    faults = best.faults + tries.stopped
    diagnostics = {
        "converged": not faults,
        "divergences": best.divergences,
        "max_r_hat": best.r_hat,
        "min_ess": best.ess,
        "faults": faults,
        "seconds": {"compile": compiling, "sample": tries.seconds},
        "likelihoods": target.contents.families,
        **({"censored_below": censored_below} if censored_below else {}),
        **({"changed": target.contents.changed} if target.contents.changed else {}),
        **({"stopped": True} if tries.stopped else {}),
        "attempts": tries.tried,
        "draws": best.count,
        "compiled": target.was_compiled,
        "accelerated": target.route != "plain",
        "route": target.route,
    }
    return Run(best.draws, best.summary, best.meanings, diagnostics, best.step)


def _thinning(target: Target, points: np.ndarray) -> int:
    return -(-math.prod(points.shape[:2]) // _most_pointwise(target))


def _posterior(method: Model, target: Target, expanded: dict[str, Draws], shape: tuple[int, ...]) -> DrawSet:
    groups = {group: expanded[group] for group in POSTERIOR if group in expanded}
    draws = DrawSet(groups, dict(target.dims), dict(target.coords))
    with np.errstate(all="ignore"):
        derived = method.derive({name: draws.flat(name) for name in expanded["posterior"]})
    for name, (dims, values) in derived.items():
        if name not in target.contents.changed:
            draws.groups["posterior"][name] = values.reshape(*shape, *values.shape[1:])
            draws.dims[name] = dims
    return draws


def _put_in_order(draws: DrawSet, first: list[str], auxiliary: list[str]) -> None:
    """The parameters lead. Variables that only the sampler needs are left out."""
    posterior = draws.groups["posterior"]
    kept = [name for name in dict.fromkeys([*first, *posterior]) if name in posterior and name not in auxiliary]
    draws.groups["posterior"] = {
        name: posterior[name] for name in sorted(kept, key=lambda name: posterior[name].ndim > 2)
    }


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
    draws.groups["posterior_predictive"] = predictive.replicate(target, kept, pointwise, rng)
    draws.groups["observed_data"] = observed = target.expand(kept[0, 0], ("observed_data",))["observed_data"]
    prior = predictive.prior_draws(method, target, min(PRIOR_DRAWS, _most_pointwise(target) // 2), rng)
    is_own = not target.spec.extensions  # `simulate` knows nothing of an extension's observations
    beside = {dim for name in observed for dim in target.dims[name]}  # data along these reach the likelihood alone
    if changed := {name for name in target.contents.changed if beside.isdisjoint(target.dims.get(name, ()))}:
        prior = {name: prior[name] for name in prior.keys() & method.priors.keys() - changed}  # nor of what follows
    for group, names in (("prior", draws.groups["posterior"]), ("prior_predictive", observed if is_own else {})):
        draws.groups[group] = {name: prior[name][None] for name in names if len(prior.get(name, ()))}
