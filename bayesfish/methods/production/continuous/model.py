"""The continuous model in PyMC. Its equations are in dynamics.py, and its indices are the yearly model's."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.production import continuous_dynamics as dynamics
from bayesfish.methods.production import indices, paths, spreads
from bayesfish.methods.production import model as yearly
from bayesfish.methods.production.dynamics import Process, error_after
from bayesfish.methods.production.fields import ContinuousData, StockPriors
from bayesfish.methods.production.guards import Q_REACH, high_F_penalty
from bayesfish.sampling.fields import with_fields
from bayesfish.sampling.maths import is_symbolic


@with_fields
def define(d: ContinuousData, p: StockPriors) -> None:
    s = yearly.process(d, p)
    changes = pm.Normal("log_F_change", 0, spreads.of_fishing(p) * pt.sqrt(d.dt), dims="step")
    F = dynamics.fishing(d, dynamics.walk(p.F_first(), changes), season(d))
    log_P = paths.random_path(path_density, lambda *given: dynamics.draw_path(*given)[:, 1:], F, s)
    log_B = stock(d, p, s, F, changes, log_P)
    if d.has_index:
        q, seen = yearly.catchability(d, p), indices.at_surveys(d, log_B)
        yearly.observe(d, p, q, seen, yearly.drift(d, p), yearly.index_variance(d, p))
    observe_fishery(d, p, F, log_B)
    yearly.use_other_evidence(d, p)


def season(d: ContinuousData) -> Tensor | float:
    """The factor on F in each step, if it is open."""
    if not d.seasons:
        return 1.0
    factors = dynamics.season_factors(d, pm.ZeroSumNormal("log_season", dynamics.SEASON_SD, dims="season"))
    pm.Deterministic("season_factor", factors * d.season_is_open, dims="season")
    pm.Deterministic("open_season_factor", factors, dims="season")
    return factors[d.step_season]


def noise(log_P: Tensor, F: Tensor, s: Process) -> Tensor:
    """Each step's sigma_proc dW."""
    return log_P - dynamics.next_step(paths.before(log_P, s), F, s)


def path_density(log_P: Tensor, F: Tensor, s: Process) -> Tensor:
    """Each year's whole errors are a stationary AR(1) series. Within a year, its steps are independent about that."""
    steps = noise(log_P, F, s)
    if not is_symbolic(s.rho):
        return pm.logp(pm.Normal.dist(0, s.sigma * s.dt**0.5), steps).sum()
    steps = steps.reshape((-1, pt.round(1 / s.dt).astype("int64")))
    errors, (_, sd) = steps.sum(axis=1), error_after(0.0, s)
    first = pm.logp(pm.Normal.dist(0, s.sigma), errors[0]) - pm.logp(pm.Normal.dist(0, sd), errors[0])
    means = pt.concatenate([pt.zeros(1), s.rho * errors[:-1]])
    return first + pm.logp(pm.Normal.dist(means[:, None] * s.dt, sd * s.dt**0.5), steps).sum()


def stock(d: ContinuousData, p: StockPriors, s: Process, F: Tensor, changes: Tensor, log_P: Tensor) -> Tensor:
    """Report the biomass, the reference points and the status. Returns log B at the start of each step, and the end."""
    log_B = pt.log(s.K) + pt.concatenate([pt.log(s.psi)[None], log_P])
    biomass = pm.Deterministic("biomass", pt.exp(log_B[d.year_state]), dims="state_year")
    mean_F = pm.Deterministic("F", dynamics.by_year(d, F * d.dt)[: d.lengths["year"]], dims="year")
    pm.Potential("high_F_penalty", high_F_penalty(mean_F, s.r))
    pm.Deterministic("process_error", dynamics.by_year(d, noise(log_P, F, s)), dims="state_year")
    pm.Deterministic("F_change", dynamics.by_year(d, changes), dims="state_year")
    yearly.report(d, p, dynamics.history(d, s, biomass, mean_F))
    return log_B


def observe_fishery(d: ContinuousData, p: StockPriors, F: Tensor, log_B: Tensor) -> None:
    mean, variance = dynamics.expected_catch(d, F, log_B), dynamics.catch_variance(d, spreads.of_catch(p))
    nu = p.nu() if d.robust_catch else None
    yearly.measured("log_catch", mean, variance, nu, observed=d.log_catch_data, dims="catch_obs")
    if p.sigma_effort:
        log_q = pm.Uniform("log_q_effort", d.typical_log_q_effort - Q_REACH, d.typical_log_q_effort + Q_REACH)
        expected = dynamics.expected_effort(d, pm.Deterministic("q_effort", pt.exp(log_q)), F)
        pm.Normal("log_effort", expected, p.sigma_effort(), observed=d.log_effort_data, dims="effort_obs")
