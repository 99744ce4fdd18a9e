"""The yearly surplus production model in PyMC. Its equations are in dynamics.py and indices.py."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.production import dynamics, indices, observations, paths, spreads, stated_size
from bayesfish.methods.production.dynamics import History, Process, error_after, next_error, next_year
from bayesfish.methods.production.fields import ContinuousData, StockData, StockPriors
from bayesfish.methods.production.guards import FLOOR, Q_REACH, no_collapse, within_bounds
from bayesfish.sampling.fields import Unknown, with_fields


@with_fields
def define(d: StockData, p: StockPriors) -> None:
    s, C = process(d, p), catch(d)
    catch_taken = C[: d.lengths["step"]]
    log_P = (
        paths.random_path(path_density, _draw_path, catch_taken, s)
        if d.process_error
        else paths.exact_path(catch_taken, s)
    )
    log_B = stock(d, p, s, C, log_P)
    if d.has_index:
        observe(d, p, catchability(d, p), indices.at_surveys(d, log_B), drift(d, p), index_variance(d, p))
    use_other_evidence(d, p)


# The stock.


def process(d: StockData, p: StockPriors) -> Process:
    r = rate(d, p)
    K, psi, m = size(d, p, r), p.psi(), shape(d, p)
    return Process(r, K, m, psi, dynamics.lower_limit(d), *process_error(d, p), dynamics.step_length(d))


def shape(d: StockData, p: StockPriors) -> Tensor | float:
    return p.m() if p.m else dynamics.fixed_shape(d)


def rate(d: StockData, p: StockPriors) -> Tensor:
    return p.r() if p.r else (p.Fmsy or p.deterministic_Fmsy).through("r", 1 / shape(d, p))


def size(d: StockData, p: StockPriors, r: Tensor) -> Tensor:
    return p.K() if p.K else (p.MSY or p.deterministic_MSY).through("K", dynamics.msy_over_K(r, shape(d, p)))


def process_error(d: StockData, p: StockPriors) -> tuple[Tensor | float, Tensor | float]:
    """Its standard deviation, and its correlation from one year to the next."""
    return spreads.of_process(d, p) if d.process_error else 0.0, p.rho_proc() if p.rho_proc else 0.0


def catch(d: StockData) -> Tensor:
    if not d.catch_error:
        return d.catch
    return pm.Deterministic("true_catch", dynamics.true_catch(d, pm.Normal("catch_error", dims="year")), dims="year")


def path_density(log_P: Tensor, C: Tensor, s: Process) -> Tensor:
    """The process errors that a path implies are a stationary AR(1) series."""
    expected = next_year(paths.before(log_P, s), C, s)
    e = log_P - expected
    first, later = pm.Normal.dist(0, s.sigma), pm.Normal.dist(*error_after(e[:-1], s))
    return pm.logp(first, e[0]) + pm.logp(later, e[1:]).sum() + no_collapse(expected)


def _draw_path(C: np.ndarray, s: Process, rng: np.random.Generator) -> np.ndarray:
    return np.log(np.nan_to_num(dynamics.draw_trajectory(C, s, rng)[:, 1:], nan=FLOOR))


def stock(d: StockData, p: StockPriors, s: Process, C: Tensor, log_P: Tensor) -> Tensor:
    """Report the biomass, the reference points and the status. Returns log B at each state."""
    B = pm.Deterministic("biomass", s.K * pt.concatenate([pt.stack([s.psi]), pt.exp(log_P)]), dims="state_year")
    report(d, p, History.yearly(s, B, C, s.K * pt.exp(_after_last_catch(d, s, pt.log(B / s.K), C))))
    return pt.log(B)


def _after_last_catch(d: StockData, s: Process, log_P: Tensor, C: Tensor) -> Tensor:
    """Log P: a state if an index has seen it, and otherwise one more year of the process."""
    expected = next_year(log_P[-2:], C[-2:], s)
    error = next_error(log_P[-1] - expected[0], pm.Normal("last_shock"), s) if d.process_error else 0.0
    return pt.switch(log_P.shape[0] > C.shape[0], log_P[-1], expected[1] + error)


def report(d: StockData, p: StockPriors, past: History) -> None:
    """The reference points and the status. A prior on past fishing or the status is an observation of its logarithm."""
    past = past._replace(
        Bmsy=pm.Deterministic("Bmsy", past.Bmsy),
        Fmsy=p.Fmsy() if p.Fmsy else pm.Deterministic("Fmsy", past.Fmsy),
        MSY=p.MSY() if p.MSY else pm.Deterministic("MSY", past.MSY),
    )
    for name, value in past.status().items():
        pm.Deterministic(name, value)
    if p.fishing:
        pm.Potential("fishing_logarithm", pt.log(p.fishing.on(past.fishing(d))))
    if p.recent_B_Bmsy:
        pm.Potential("recent_logarithm", pt.log(p.recent_B_Bmsy.on(past.recent_B_Bmsy(d))))
    if d.is_bounded:
        log_P = pt.log(past.biomass / past.s.K)
        pm.Potential("depletion_bounds", within_bounds(log_P, d.lowest_depletion, d.highest_depletion))
    if p.status:
        pm.Potential("status_logarithm", pt.log(p.status.on(past.status_with_prior(d))))


def use_other_evidence(d: StockData, p: StockPriors) -> None:
    """Further observations, and a size that the study's priors state."""
    seen = 0
    if d.has_observations:
        model, names = pm.modelcontext(None), ("biomass_ratio", "F_ratio", "M", "SPR_msy")
        B = model["biomass"][: d.lengths["year"]]
        F = model["F"] if isinstance(d, ContinuousData) else model.named_vars.get("true_catch", d.catch) / B
        mean = observations.expected(d, B, F, model["Fmsy"], {name: p[name]() for name in names if p[name]})
        pm.Normal("observations", mean, d.seen_sd, observed=d.seen_data, dims="seen")
        seen = (d.seen_size_weight * observations.log_sizes(d, B, F)).sum() if d.is_size_stated else 0
    if d.is_size_stated:
        q = p.q() if d.has_index else None
        pm.Potential("stated_size", stated_size.log_correction(d, p.fishing(), p.K(), q, seen))


# The indices.


def observe(d: StockData, p: StockPriors, q: Tensor, log_B: Tensor, drift: Tensor | float, variance: Tensor) -> None:
    d.obs_year  # noqa: B018 (for an extension, to tell which observation is which)
    mean = indices.expected(d, q, log_B, drift)
    measured("log_index", mean, variance, p.nu() if d.robust_index else None, observed=d.log_index_data, dims="obs")


def measured(name: str, mean: Tensor, variance: Tensor, nu: Tensor | None, **data: object) -> None:
    """Normal, or robust: Student's t with the same scale."""
    if nu is None:
        pm.Normal(name, mean, pt.sqrt(variance), **data)
    else:
        pm.StudentT(name, nu=nu, mu=mean, sigma=pt.sqrt(variance), **data)


def catchability(d: StockData, p: StockPriors) -> Tensor:
    if not d.q_by_index:
        return _usual_catchability(d, p.q)
    return pm.Deterministic(
        "q", spreads.with_index_priors(p, "q", _usual_catchability(d, p.usual_q))[d.q_source], dims="series"
    )


def _usual_catchability(d: StockData, q: Unknown) -> Tensor:
    if q:
        return q()
    low, high = d.typical_log_q - Q_REACH, d.typical_log_q + Q_REACH
    if d.q_prior == "uniform":
        return pm.Uniform(q.name, pt.exp(low), pt.exp(high), dims="series")
    return pm.Deterministic(q.name, pt.exp(pm.Uniform("log_q", low, high, dims="series")), dims="series")


def drift(d: StockData, p: StockPriors) -> Tensor | float:
    if not p.sigma_q:
        return 0.0
    steps = indices.drift_sd(d, p.sigma_q()) * pm.Normal("drift_shock", dims="obs")
    return pm.Deterministic("log_q_drift", indices.walk(d, steps), dims="obs")


def index_variance(d: StockData, p: StockPriors) -> Tensor:
    return indices.variance(d, spreads.of_indices(d, p)) if d.has_index else d.known_variance
