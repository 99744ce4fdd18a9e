"""The same density, in variables that suit the sampler.

The data fix each period's catch, and the stock at the start of each year. The first is sampled in standard deviations
from the catch that was seen, and the second as a sum of waves: patterns of log P over the years whose sizes are nearly
independent. Within a period or a year the process alone decides, so each path takes its shape there from standard
normal steps.
"""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.production import continuous_dynamics as dynamics
from bayesfish.methods.production import indices, spreads
from bayesfish.methods.production import model as yearly
from bayesfish.methods.production.continuous import model
from bayesfish.methods.production.dynamics import Process, lower_limit
from bayesfish.methods.production.fast.variables import catchability, prior_on_size
from bayesfish.methods.production.fields import ContinuousData, StockPriors
from bayesfish.sampling.fields import with_fields


class ScalingData(ContinuousData):
    """scaling.py says what these are."""

    step_span: Tensor
    span_before: Tensor
    span_after: Tensor
    span_share: Tensor
    span_steps: Tensor
    span_log_rate: Tensor
    catch_span: Tensor
    year_steps: Tensor
    waves: Tensor
    wave_roughness: Tensor
    wave_is_rough: Tensor
    wave_precision: Tensor
    wave_score: Tensor
    K_is_free: bool
    psi_is_free: bool


@with_fields
def define(d: ScalingData, p: StockPriors) -> None:
    r, m, (sigma, _) = yearly.rate(d, p), yearly.shape(d, p), yearly.process_error(d, p)
    K, catch_variance = _unfished_size(d, p, r), dynamics.catch_variance(d, spreads.of_catch(p))
    variance = yearly.index_variance(d, p)
    psi, log_P_starts = _year_starts(d, p, sigma, indices.by_series(d, 1 / variance))
    years, s = (d.step_year, d.year_steps), Process(r, K, m, psi, lower_limit(d), sigma, dt=d.dt)
    rises = ((log_P_starts[1:] - log_P_starts[:-1]) / d.year_steps)[d.step_year] + _bridge(
        sigma * pt.sqrt(d.dt), *years
    )
    F, changes = _fishing(d, p, K * psi * pt.exp(rises.cumsum() - rises), catch_variance)

    log_P = pm.Deterministic("log_P", pt.log(psi) + (rises - _centred(F * d.dt, *years)[0]).cumsum(), dims="step")
    pm.Potential("process", model.path_density(log_P, F, s))
    log_B = model.stock(d, p, s, F, changes, log_P)
    if d.has_index:
        surveyed, drift = indices.at_surveys(d, log_B), yearly.drift(d, p)
        yearly.observe(d, p, catchability(d, p, indices.seen(d, surveyed, drift), variance), surveyed, drift, variance)
    model.observe_fishery(d, p, F, log_B)
    yearly.defer_to_stated_size(d, p)


def _unfished_size(d: ScalingData, p: StockPriors, r: Tensor) -> Tensor:
    """The catches say more of r K than of either."""
    if not d.K_is_free:
        return yearly.size(d, p, r)
    log_K = pm.Flat("yield_offset") + pm.math.log(d.typical_K * (d.typical_r / r) ** 0.7)
    pm.Potential("K_jacobian", log_K)
    return prior_on_size(d, p, pm.math.exp(log_K), r)


def _year_starts(d: ScalingData, p: StockPriors, sigma: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """psi, and log P at the start of each year. `weights` are each index's precision in all."""
    process = pt.switch(d.wave_is_rough, d.wave_roughness / sigma**2, 0.5 + d.wave_roughness / 0.2**2)
    precision = weights @ d.wave_precision + process
    sizes = weights @ d.wave_score / precision + pm.Flat("wave_offset", dims="wave") / pt.sqrt(precision)
    pm.Potential("wave_jacobian", -pt.log(precision).sum() / 2)
    log_P_starts = d.waves @ sizes - 0.5
    if d.psi_is_free:
        pm.Potential("psi_jacobian", log_P_starts[0])
        return p.psi.on(pt.exp(log_P_starts[0])), log_P_starts
    psi = p.psi()
    pm.Potential("spare_turn", pm.logp(pm.Normal.dist(pt.log(psi), 0.2), log_P_starts[0]))
    return psi, log_P_starts[0].set(pt.log(psi))


def _fishing(d: ScalingData, p: StockPriors, B: Tensor, catch_variance: Tensor) -> tuple[Tensor, Tensor]:
    """F and its changes: a random walk, bent and then scaled to take each span's catch from a stock close to B."""
    span, lengths, season = d.step_span, d.span_steps, model.season(d)
    sd = spreads.of_fishing(p) * pt.sqrt(d.dt)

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
