"""The same density, in variables that suit the sampler.

The stock at the start of each year is sampled as in the yearly model (../fast/variables.py). Each period's catch is
sampled in standard deviations from the catch that was seen. Within a period or a year the process alone decides, so
each path takes its shape there from standard normal steps.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.production import continuous_dynamics as dynamics
from bayesfish.methods.production import indices, paths, spreads
from bayesfish.methods.production import model as yearly
from bayesfish.methods.production.continuous import model
from bayesfish.methods.production.dynamics import Process, error_after, growth, lower_limit
from bayesfish.methods.production.fast import variables
from bayesfish.methods.production.fields import ContinuousData, StockPriors
from bayesfish.sampling.fields import with_fields


class StepData(variables.ScalingData, ContinuousData):
    """scaling.py says what these are."""

    step_span: Tensor
    span_before: Tensor
    span_after: Tensor
    span_share: Tensor
    span_steps: Tensor
    span_year: Tensor
    span_log_rate: Tensor
    catch_span: Tensor
    year_steps: Tensor


@with_fields
def define(d: StepData, p: StockPriors) -> None:
    r, psi, variance = variables.rate(d, p), p.psi(), yearly.index_variance(d, p)
    s = Process(r, np.nan, yearly.shape(d, p), psi, lower_limit(d), *yearly.process_error(d, p), dt=d.dt)
    drift = variables.drift_in_q(d, p, s.sigma, variance) if p.sigma_q else 0.0
    K, log_P_ends = variables.size_and_states(d, p, s, d.log_index_data - indices.seen(d, 0.0, drift), 1 / variance)
    years, s, catch_variance = (
        (d.step_year, d.year_steps),
        s._replace(K=K),
        dynamics.catch_variance(d, spreads.of_catch(p)),
    )
    rises = ((log_P_ends - paths.before(log_P_ends, s)) / d.year_steps)[d.step_year]
    rises += _bridge(error_after(0.0, s)[1] * pt.sqrt(d.dt), *years)
    F, changes = _fishing(d, p, s, rises, catch_variance)

    log_P = pm.Deterministic("log_P", pt.log(psi) + (rises - _centred(F * d.dt, *years)[0]).cumsum(), dims="step")
    pm.Potential("process", model.path_density(log_P, F, s))
    log_B = model.stock(d, p, s, F, changes, log_P)
    if d.has_index:
        surveyed = indices.at_surveys(d, log_B)
        yearly.observe(
            d, p, variables.catchability(d, p, indices.seen(d, surveyed, drift), variance), surveyed, drift, variance
        )
    model.observe_fishery(d, p, F, log_B)
    yearly.use_other_evidence(d, p)


def _fishing(d: StepData, p: StockPriors, s: Process, rises: Tensor, catch_variance: Tensor) -> tuple[Tensor, Tensor]:
    """F and its changes: a random walk, bent and then scaled to take each span's catch from a stock close to B."""
    span, lengths, season = d.step_span, d.span_steps, model.season(d)
    sd, log_P = spreads.of_fishing(p) * pt.sqrt(d.dt), pt.log(s.psi) + rises.cumsum() - rises / 2
    B = s.K * pt.exp(log_P)

    def log_integral(rate: Tensor) -> Tensor:
        return pt.log(pt.zeros_like(lengths)[span].inc(rate * d.dt))

    def through(values: Tensor) -> Tensor:
        return (1 - d.span_share) * values[d.span_before] + d.span_share * values[d.span_after]

    # Each span's F lies between that which takes the catch seen and its neighbours', by their precisions.
    exposure = log_integral(season * B)
    rate = (d.span_log_rate + log_integral(season * pt.ones_like(B)))[d.catch_span].set(d.log_catch_data) - exposure
    smooth = (2 * rate + pt.concatenate([rate[:1], rate[:-1]]) + pt.concatenate([rate[1:], rate[-1:]])) / 4
    held = 3 / (sd**2 * lengths)
    precision = held[d.catch_span].inc(1 / catch_variance)
    log_catch = exposure + rate + (smooth - rate) * held / precision

    # Where F is high, the stock's own path says what was taken. The process errors are nearly linear in log F.
    taken = pt.exp(log_catch - exposure) * lengths * d.dt
    unfished = rises - (growth(log_P, s.r, s.m, s.p_lim) - s.sigma**2 / 2) * d.dt
    errors = pt.zeros_like(d.year_steps)[d.step_year].inc(unfished)[d.span_year].inc(taken)
    beside = pt.concatenate([errors[1:], [0.0]]) + pt.concatenate([[0.0], errors[:-1]])
    variance = error_after(0.0, s)[1] ** 2
    precision += taken**2 * (1 + s.rho**2) / variance / (lengths * d.dt)
    log_catch -= taken * ((1 + s.rho**2) * errors - s.rho * beside)[d.span_year] / variance / precision
    log_catch += pm.Flat("catch_offset", dims="span") / pt.sqrt(precision)

    steps = pm.Flat("F_bridge", dims="step")
    walk = steps.cumsum() - steps
    means = _centred(walk, span, lengths)[1]
    lacking = log_catch - exposure - sd * means
    shape = sd * walk + through(lacking + 1.3 * (lacking - _centred(through(lacking), span, lengths)[1]))
    log_F = shape + (log_catch - log_integral(pt.exp(shape) * season * B))[span]

    # The walk's own means were replaced, so they have a density of their own.
    spare = -1.5 * ((means[1:] - means[:-1]) ** 2 / (lengths[1:] + lengths[:-1])).sum()
    jacobian = ((lengths - 1).sum() + 1) * pt.log(sd) - pt.log(precision).sum() / 2 + log_F[0]  # with F_first's
    changes = pm.Deterministic("log_F_change", pt.concatenate([log_F[1:] - log_F[:-1], sd * steps[-1:]]), dims="step")
    pm.Potential("F_walk", pm.logp(pm.Normal.dist(0, sd), changes).sum() + spare + jacobian)
    p.F_first.on(pt.exp(log_F[0]))
    return dynamics.fishing(d, log_F, season), changes


def _centred(values: Tensor, span: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
    """Less their span's mean; and those means."""
    means = pt.zeros_like(lengths)[span].inc(values) / lengths
    return values - means[span], means


def _bridge(sd: Tensor, span: Tensor, lengths: Tensor) -> Tensor:
    """Steps that add up to nothing over each span. What is taken from them for that has a density of its own."""
    steps, means = _centred(pm.Flat("P_bridge", dims="step"), span, lengths)
    pm.Potential("P_bridge_jacobian", ((lengths - 1) * pm.math.log(sd) - lengths * means**2 / 2).sum())
    return sd * steps
