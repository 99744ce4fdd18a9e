"""Draws from the model's own density, in two steps that alternate.

The states are written as x = mean(v) + L(v)^-T z (see normal.py). Then z is nearly standard normal and nearly
independent of the variances v, which NUTS mixes so slowly. One step moves v with z held (see proposal.py). The other
moves z by Hamiltonian dynamics, whose normal part is solved exactly (Shahbaba and others 2014). Both accept or reject
by the true density, so the approximations cost only time. The chains go on until they pass the convergence checks.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from bayesfish.core import progress
from bayesfish.core.errors import SamplingError
from bayesfish.methods.catch_at_age.equations import AgedData
from bayesfish.methods.catch_at_age.fast.errors import Errors
from bayesfish.methods.catch_at_age.fast.normal import Factor
from bayesfish.methods.catch_at_age.fast.proposal import Proposal, Trial
from bayesfish.sampling import convergence
from bayesfish.sampling.target import NO_START, Draws, Settings, Target
from bayesfish.sampling.waiting import FEWEST_DRAWS, OutOfTime
from bayesfish.study.priors import Prior

_MOST_STEPS, _MOST_SWEEPS = 24, 20_000  # in a move of the states, and in a chain
_REFITS = (100, 300)  # sweeps after which the proposal learns from all the chains. Every proposal has the same target


@dataclass
class State:
    v: np.ndarray
    z: np.ndarray
    factor: Factor
    point: np.ndarray
    density: float  # of the point
    gradient: np.ndarray

    @property
    def weight(self) -> float:
        """The log density of v and z."""
        return self.density - self.factor.log_determinant


class Sampler:
    def __init__(self, target: Target, errors: Errors, rng: np.random.Generator) -> None:
        self.target, self.errors, self.rng = target, errors, rng
        self.angle, self.boldness = 0.5, 1.0  # of a Hamiltonian step, and of a proposal: 1 forgets the last v
        self.trials: list[Trial] | None = None  # kept while the proposal is being learned
        start = target.start()
        self.centre, self.x = start[errors.variances], start[errors.states]
        for round_ in range(3):
            self._find_states()
            self._find_variances(is_last=round_ == 2)
        self.relinearise()

    def at(self, v: np.ndarray, z: np.ndarray, factor: Factor | None = None) -> State | None:
        """None where the density is zero."""
        if (factor := factor or self.linear.factor(*self.errors.spreads(v))) is None:
            return None
        density, gradient = self.target.logp(point := self.errors.point(factor.states(z), v))
        return State(v, z, factor, point, density, gradient) if math.isfinite(density) else None

    # The approximations.

    def _find_states(self) -> None:
        """Their mode given the variances, by Gauss and Newton's steps, which are halved until they rise."""
        density = self.target.logp(self.errors.point(self.x, self.centre))[0]
        for _ in range(30):
            self.linear = self.errors.linearised(self.x[None], self.centre)
            if (factor := self.linear.factor(*self.errors.spreads(self.centre))) is None:
                raise SamplingError(NO_START)
            step = factor.states(0 * self.x) - self.x
            for share in min(1, 2 / np.abs(step).max()) * 0.5 ** np.arange(8):
                if (gain := self.target.logp(self.errors.point(self.x + share * step, self.centre))[0] - density) > 0:
                    self.x, density = self.x + share * step, density + gain
                    break
            if not gain > 0.5:
                break

    def _find_variances(self, is_last: bool) -> None:
        """The mode of Laplace's approximation to their posterior, and its curvature."""
        from scipy.optimize import minimize

        def cost(v: np.ndarray) -> float:
            return -state.weight if (state := self.at(v, 0 * self.x)) else 1e12

        bounds = [(value - 1.5, value + 1.5) for value in self.centre]  # as far as this linearisation is trusted
        options = {"eps": 1e-4, "ftol": 0.05 / max(abs(cost(self.centre)), 1), "maxiter": 15}
        self.centre = minimize(cost, self.centre, method="L-BFGS-B", bounds=bounds, options=options).x
        if is_last:
            steps, middle = 0.1 * np.eye(len(self.centre)), cost(self.centre)
            up, down = (np.array([cost(self.centre + sign * step) for step in steps]) for sign in (1, -1))
            curvature = np.diag(up + down - 2 * middle)
            for i, j in zip(*np.triu_indices(len(steps), 1), strict=True):
                curvature[i, j] = curvature[j, i] = cost(self.centre + steps[i] + steps[j]) - up[i] - up[j] + middle
            values, vectors = np.linalg.eigh(curvature / 0.1**2)
            self.proposal = Proposal(self.centre, (vectors / values.clip(1, 1e4)) @ vectors.T)

    def relinearise(self, draws: np.ndarray | None = None) -> None:
        """About draws of the states: by default, pairs from the normal approximation."""
        if draws is None and (factor := self.linear.factor(*self.errors.spreads(self.centre))):
            shocks = self.rng.standard_normal((40, len(self.x)))
            draws = np.array([factor.states(z) for z in (*shocks, *-shocks)])
        if draws is not None:
            self.linear = self.errors.linearised(draws, self.centre)

    # The two steps. Each returns the next state, and the chance that it had of moving.

    def move_variances(self, state: State) -> tuple[State, float]:
        v, guessed = self.proposal(state.v, self.boldness * (0.45 if self.rng.random() < 0.2 else 1), self.rng)
        if v is state.v or (proposed := self.at(v, state.z)) is None:
            return state, 0.0
        if self.trials is not None:
            self.trials.append((state.v, v, proposed.weight - state.weight))
        return self._choose(state, proposed, proposed.weight - state.weight - guessed)

    def move_states(self, state: State, share: float = 1) -> tuple[State, float]:
        """A quarter turn of z and its momentum would be an independent draw, if z were exactly normal."""
        steps = min(math.ceil(1.5 / (share * self.angle)), _MOST_STEPS)
        angle = min(share * self.angle, 1.6 / steps) * self.rng.uniform(0.7, 1.15)
        cos, sin, now = math.cos(angle), math.sin(angle), state
        momentum = first = self.rng.standard_normal(len(state.z))
        for step in range(steps + 1):
            pull = now.factor.solve(now.gradient[self.errors.states]) + now.z
            momentum = momentum + angle * (0.5 if step in (0, steps) else 1) * pull
            if step < steps:
                z, momentum = cos * now.z + sin * momentum, cos * momentum - sin * now.z
                if (following := self.at(state.v, z, state.factor)) is None:
                    return state, 0.0
                now = following
        return self._choose(state, now, now.density - state.density - float(momentum @ momentum - first @ first) / 2)

    def _choose(self, state: State, proposed: State | None, log_ratio: float) -> tuple[State, float]:
        chance = math.exp(min(log_ratio, 0)) if log_ratio > -700 else 0.0
        return (proposed if proposed and self.rng.random() < chance else state), chance

    # Chains.

    def fresh(self) -> State:
        """A start that is spread at least as widely as the posterior."""
        for shrink in 0.9 ** np.arange(60):
            v = self.centre + shrink * self.proposal.root @ self.rng.standard_normal(len(self.centre))
            if state := self.at(v, shrink * self.rng.standard_normal(len(self.x))):
                return state
        raise SamplingError(NO_START)

    def sweep(self, state: State, number: int) -> tuple[State, float]:
        """Some sweeps take small steps, which free a chain from a curved place where it rejects every large one."""
        state = self.move_variances(state)[0]
        if self.angle < 0.8:  # the states are far from normal, so they need a second move
            state = self.move_states(state, 0.45)[0]
        return self.move_states(state, 1 if number % 10 else 0.3)

    def settle(self, state: State, sweeps: int) -> State:
        """With small steps at first, since a start far out in a tail rejects every large one."""
        for number in range(sweeps):
            state = self.move_variances(self.move_states(state, min(1, 0.3 + number / 12))[0])[0]
        return state

    def tune(self, sweeps: int, accepted: float) -> None:
        """Fit the approximations and the steps to a trial chain."""
        state, self.trials = self.settle(self.fresh(), 10), []
        for stage, length in enumerate((sweeps // 4, sweeps // 4, sweeps // 2)):
            points = []
            for sweep in range(length + 2):
                state, chance = self.move_states(self.sweep(state, sweep)[0])
                self.angle = min(self.angle * math.exp((chance - accepted) / (sweep + 4) ** 0.6), 1)
                state, chance = self.move_variances(state)
                self.boldness = min(self.boldness * math.exp((chance - 0.3) / (sweep + 20) ** 0.7), 1)
                points.append(state.point)
            if self.trials:
                self.proposal = self.proposal.refitted(self.trials, self.rng)
            self.centre = self.proposal.centre
            if stage < 2:
                x = state.point[self.errors.states]
                self.relinearise(np.array(points)[:: -(-len(points) // 100), self.errors.states])
                state = self._holding(state.v, x) or self.settle(self.fresh(), 10)

    def _holding(self, v: np.ndarray, x: np.ndarray) -> State | None:
        """The same point, in the coordinates of a new linearisation."""
        if (factor := self.linear.factor(*self.errors.spreads(v))) is None:
            return None
        return self.at(v, factor.standardised(x), factor)


@threadpool_limits.wrap(limits=1)
@np.errstate(all="ignore")
def sample(
    d: AgedData, priors: Mapping[str, Prior], target: Target, settings: Settings
) -> tuple[np.ndarray, Draws] | None:
    """None if an extension has changed the model so that the approximation would not be of it."""
    if target.contents.changed or not {"log_N", "log_F"} <= target.free.keys():
        return None
    sampler = Sampler(target, Errors(target, d, priors), np.random.default_rng(settings.seed))
    sampler.tune(settings.tune, settings.target_accept)
    sampler.trials = []  # those of tuning were mostly under earlier linearisations
    states = [sampler.settle(sampler.fresh(), 40) for _ in range(settings.chains)]
    kept: list[list[tuple[np.ndarray, float, float]]] = [[] for _ in states]
    sweeps, wanted, stride = 0, settings.draws, 1
    with progress.bar("Sampling", 100) as bar:
        while sweeps < wanted:
            if time.monotonic() > settings.deadline:
                if not settings.keeps_part:
                    raise OutOfTime
                if sweeps >= FEWEST_DRAWS:
                    break
            for chain, state in enumerate(states):
                states[chain], chance = sampler.sweep(state, sweeps)
                if sweeps % stride == 0:
                    kept[chain].append((states[chain].point, states[chain].density, chance))
            if sweeps in _REFITS and sampler.trials:
                sampler.proposal = sampler.proposal.refitted(sampler.trials, sampler.rng)
            if sweeps == _REFITS[-1]:
                sampler.trials = None
            if len(kept[0]) > 2 * settings.draws:
                kept, stride = [chain[::2] for chain in kept], 2 * stride
            if (sweeps := sweeps + 1) == wanted and sweeps >= FEWEST_DRAWS:
                found = _spaced(kept, settings.draws)["point"]
                wanted = min(math.ceil(sweeps * _longer(found)), min(40 * settings.draws, _MOST_SWEEPS))
            bar.reach(100 * sweeps // wanted)
    drawn = _spaced(kept, settings.draws)
    return drawn.pop("point"), drawn | {"diverging": np.zeros(drawn["lp"].shape, bool)}


def _spaced(chains: list[list[tuple[np.ndarray, float, float]]], count: int) -> Draws:
    places = np.linspace(0, len(chains[0]) - 1, min(count, len(chains[0]))).round().astype(int)
    return {
        name: np.array([[chain[place][part] for place in places] for chain in chains])
        for part, name in enumerate(("point", "lp", "acceptance_rate"))
    }


def _longer(draws: np.ndarray) -> float:
    """How many times longer the chains should be, to converge with some room to spare."""
    slowest = set[int]()  # only these are worth the full checks
    for values in (apart := draws - draws.mean(axis=(0, 1)), np.abs(apart) - np.abs(apart).mean(axis=(0, 1))):
        batches = values[:, : values.shape[1] // 10 * 10].reshape(len(values), 10, -1, values.shape[2])
        slowest.update(np.argsort(batches.mean(axis=2).var(axis=(0, 1)) / values.var(axis=(0, 1)))[-20:])
    bulk, tail, r_hat = np.nan_to_num(convergence.diagnose(np.moveaxis(draws[..., list(slowest)], 2, 0)), nan=2).T
    share = min(1, draws[..., 0].size / 2000)  # fewer draws cannot meet the whole of the checks
    wanted = 1.25 * share * convergence.MIN_ESS
    short = max(wanted / min(bulk.min(), tail.min()), share * (r_hat.max() - 1) / (0.9 * (convergence.MAX_R_HAT - 1)))
    return float(np.clip(short**0.7, 1.2, 1.7)) if short > 1 else 1
