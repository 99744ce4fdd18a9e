"""The yearly model of ../model.py, in variables that NUTS samples more easily. The posterior is the same.

Each step draws a flat variable, turns it into one of the model's parameters, and adds the log of its Jacobian to the
density. Constant factors are left out. A step uses only the results of the steps above it, so the Jacobian of the whole
is triangular, and its determinant is the product of theirs.

    sampled        gives                           in
    r_stretched    r                               rate
    drift_offset   the drift in log q              drift_in_q
    size           log K + 2 mean(log P)           size_and_states
    state_offset   log P = log(B/K) in each year   _states
    K_offset       K, with no process error        _above_least_size
    q_offset       log q                           catchability

The approximations that place and scale these variables come from modes.py and least_size.py. A poor one slows the
sampler, and changes nothing else. Below, g(P) = r/(m-1) (1 - P^(m-1)) is production per unit of biomass.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.production import indices, model, paths, spreads
from bayesfish.methods.production.dynamics import Process, growth, lower_limit, msy_over_K
from bayesfish.methods.production.fast.modes import SLOW
from bayesfish.methods.production.fields import ContinuousData, StockData, StockPriors
from bayesfish.methods.production.guards import Q_REACH
from bayesfish.methods.production.indices import by_series
from bayesfish.sampling.fields import Unknown, with_fields


class ScalingData(StockData):
    """A score is the gradient of a log density, and a precision is minus its second derivative."""

    rough_level: Tensor  # the rough fit's typical log P
    trend: Tensor  # its log P in each year, less that level
    trend_at_obs: Tensor  # the trend at each index value, less its series' mean
    trend_score: Tensor  # the process's score and precision along the trend, by pair of `_terms`
    trend_precision: Tensor
    first_change: Tensor  # the factor by which the first year's growth and catch change the rough fit's stock
    typical_catch: Tensor
    first_catch: Tensor
    obs_near: Tensor  # the year whose start is nearest each index value
    walk_table: Tensor  # in continuous time: see `_from_fishing`
    index_step: Tensor  # the change in each log index value since its series' last
    has_next: Tensor  # whether a later state grows from this one
    basis: Tensor  # a column for each mode, which is a pattern of log P over the years
    process_score: Tensor  # of each mode, by pair of `_terms`
    process_precision: Tensor
    index_precision: Tensor  # of each mode, for each unit of a series' summed weights
    log_K_middle: Tensor  # the log of K's prior median
    prior_score: Tensor  # of each mode, from K's prior, for each unit that log K lies below that
    prior_precision: Tensor
    least_K: Tensor  # Chebyshev coefficients of the log of the least K that can supply the catches
    K_is_free: bool
    r_is_stretched: bool


@with_fields
def define(d: ScalingData, p: StockPriors) -> None:
    r, psi, m, C = rate(d, p), p.psi(), model.shape(d, p), model.catch(d)
    variance, catch_taken = model.index_variance(d, p), C[: d.lengths["step"]]
    s = Process(r, np.nan, m, psi, lower_limit(d), *model.process_error(d, p))  # K is found below
    if d.process_error:
        drift = drift_in_q(d, p, s.sigma, variance) if p.sigma_q else 0.0
        K, log_P = size_and_states(d, p, s, d.log_index_data - indices.seen(d, 0.0, drift), 1 / variance)
        log_P = pm.Deterministic("log_P", log_P, dims="step")
        pm.Potential("process", model.path_density(log_P, catch_taken, s._replace(K=K)))
    else:
        drift = model.drift(d, p)
        K = _above_least_size(d, p, {"r": r, "psi": psi, "m": m}) if d.K_is_free else model.size(d, p, r)
        log_P = paths.exact_path(catch_taken, s._replace(K=K))
    log_B = model.stock(d, p, s._replace(K=K), C, log_P)
    if d.has_index:
        log_B = indices.at_surveys(d, log_B)
        model.observe(d, p, catchability(d, p, indices.seen(d, log_B, drift), variance), log_B, drift, variance)
    model.use_other_evidence(d, p)


def rate(d: ScalingData, p: StockPriors) -> Tensor:
    """r = SLOW softplus(u), with Jacobian dr/du = SLOW sigmoid(u).

    So u is like log r for a slow stock, and like r for a fast one, whose states move too much with log r.
    """
    if not d.r_is_stretched:
        return model.rate(d, p)
    u = pm.Flat("r_stretched")
    pm.Potential("r_jacobian", -pt.softplus(-u))
    r = SLOW * pt.softplus(u)
    return p.r.on(r) if p.r else _prior_on_multiple("r", r, p.Fmsy, 1 / model.shape(d, p))


def prior_on_size(d: StockData, p: StockPriors, K: Tensor, r: Tensor) -> Tensor:
    """K, with its own prior or with that of MSY."""
    if p.K:
        return p.K.on(K)
    return _prior_on_multiple("K", K, p.MSY or p.deterministic_MSY, msy_over_K(r, model.shape(d, p)))


def _prior_on_multiple(name: str, value: Tensor, multiple: Unknown, factor: Tensor | float) -> Tensor:
    """The prior is on factor x value, as in Fmsy = r/m. The Jacobian is that factor."""
    multiple.on(value * factor)
    pm.Potential(f"{multiple.name}_jacobian", pt.log(factor))
    return pm.Deterministic(name, value)


def size_and_states(
    d: ScalingData, p: StockPriors, s: Process, log_index: Tensor, weights: Tensor
) -> tuple[Tensor, Tensor]:
    """K and log P. `weights` are the precisions of the log index values.

    The same catches can come from a large stock near K, or from a small one that they deplete. So the posterior of K
    and P is a ridge with a sharp bend, and the sampler moves along it by u. Let L = sigmoid(u) be a depletion, and K(u)
    the size at which production at L equals the typical catch C. Then

        K(u) = C / (L g(L))
        a = log K(u) + 2 log L,       da/du = (1 - L) (2 - m + r/g(L))
        log K = a - 2 mean(log P),    with Jacobian dK/du = K da/du at a given log P

    The last line lets the process hold the level of log P about equally firmly all along the ridge.
    """
    r, m = s.r, s.m
    if not d.K_is_free:
        K = model.size(d, p, r)
        level, log_K = d.rough_level, pt.log(K)
        share = _share_of_trend(d, p, s, _terms(d, s, level, log_K), log_index, weights)
        return K, _states(d, p, s, level, log_K, share, log_index, weights)

    def equilibrium(u: Tensor) -> tuple[Tensor, Tensor]:
        """Log L and log K(u)."""
        level = -pt.softplus(-u)
        return level, pt.log(d.typical_catch / growth(level, r, m)) - level

    u = pm.Flat("size")
    level, log_K = equilibrium(u)
    a, da_du = log_K + 2 * level, pt.sigmoid(-u) * (2 - m + r / growth(level, r, m))
    share = _share_of_trend(d, p, s, _terms(d, s, level, log_K), log_index, weights)

    # The trend adds to mean(log P), so the guess at the states comes from the u that keeps `a` as it is.
    level, log_K = equilibrium(u - 2 * share * d.trend[1:].mean() / da_du)
    log_P = _states(d, p, s, level, log_K, share, log_index, weights)

    log_K = a - 2 * log_P.mean()
    pm.Potential("K_jacobian", log_K + pt.log(da_du))
    return prior_on_size(d, p, pt.exp(log_K), r), log_P


def _terms(d: ScalingData, s: Process, level: Tensor, log_K: Tensor) -> Tensor:
    """The five terms in which the process errors are nearly linear, for a stock near log P = level.

    They are 1, the harvest rate, -dg/d(log P), g, and the second year's log P less the level. The first three also give
    the errors' slopes with log P.
    """
    r, psi, m = s.r, s.psi, s.m
    g, harvest = growth(level, r, m), d.typical_catch / pt.exp(log_K + level)
    first_rise = (growth(pt.log(psi), r, m) - d.first_catch / pt.exp(log_K) / psi) / d.first_change
    lost = s.sigma**2 / 2 if isinstance(d, ContinuousData) else 0
    return pt.stack([1.0, harvest, r - (m - 1) * g, g - lost, pt.log(psi) - level + first_rise])


def _share_of_trend(
    d: ScalingData, p: StockPriors, s: Process, terms: Tensor, log_index: Tensor, weights: Tensor
) -> Tensor:
    """The best w in log P = level + w trend, by one Newton step from 0, and kept smoothly between 0 and 1."""
    process = (1 - 0.8 * s.rho) / (1 + 0.8 * s.rho) / s.sigma**2  # the precision of a slow change in the errors
    weighted_trend = weights * d.trend_at_obs
    score = process * (terms[:, None] * terms[:3] * d.trend_score).sum()
    score += (weighted_trend * (log_index - _series_means(d, log_index, weights)[d.obs_series])).sum()
    precision = process * (terms[:3, None] * terms[:3] * d.trend_precision).sum()
    precision += (weighted_trend * d.trend_at_obs).sum()
    if isinstance(d, ContinuousData):
        walk_score, walk_precision = _from_fishing(d, p, 0.0)
        score, precision = score + walk_score[-1], precision + walk_precision[-1]
    return pt.sigmoid(4.5 * (score / (precision + 1e-3) - 0.5))


def _states(
    d: ScalingData,
    p: StockPriors,
    s: Process,
    level: Tensor,
    log_K: Tensor,
    share: Tensor,
    log_index: Tensor,
    weights: Tensor,
) -> Tensor:
    """Log P after each year, from z, whose posterior is close to standard normal.

        log P = level + share trend + basis x
        x = score/precision + z/sqrt(precision),    with Jacobian prod(precision)^(-1/2)

    Given the parameters, the modes x are nearly independent and normal, so one Newton step from 0 finds their means.
    The indices, the process and K's prior each add to the score and to the precision.
    """
    guess, terms = level + share * d.trend, _terms(d, s, level, log_K)
    if isinstance(d, ContinuousData):  # an error in the catch looks like one in the process
        variance = s.sigma**2 + (terms[1] * spreads.of_catch(p)) ** 2
        s = s._replace(sigma=pt.sqrt(variance), rho=s.rho * s.sigma**2 / variance)

    # The process's tables have a part for each power of rho, about the trend and about a flat path.
    by_power = pt.stack([1.0, s.rho, s.rho**2] if p.rho_proc else [1.0]) / (s.sigma**2 * (1 - s.rho**2))
    by_table = (by_power[:, None] * pt.stack([share, 1 - share]))[:, :, None, None]
    residuals = log_index - pt.concatenate([pt.log(s.psi)[None], guess[1:]])[d.obs_near]
    residuals -= _series_means(d, residuals, weights)[d.obs_series]  # log q takes up each series' mean
    prior_log_K = d.log_K_middle if p.K else d.log_K_middle + pt.log(d.typical_r / s.r)  # MSY is in proportion to r K

    score = _weighted_rows(pt.zeros_like(guess)[d.obs_near].inc(weights * residuals)[1:], d.basis)
    score += _weighted_rows(by_table * terms[:, None] * terms[:3], d.process_score)
    score += d.prior_score * (prior_log_K - log_K)
    precision = _weighted_rows(by_table * terms[:3, None] * terms[:3], d.process_precision)
    precision += by_series(d, weights) @ d.index_precision + d.prior_precision
    if isinstance(d, ContinuousData):
        walk_score, walk_precision = _from_fishing(d, p, share)
        score, precision = score + walk_score[:-1], precision + walk_precision[:-1]

    x = score / precision + pm.Flat("state_offset", dims="mode") / pt.sqrt(precision)
    pm.Potential("state_jacobian", -pt.log(precision).sum() / 2)
    log_P = guess[1:] + (d.basis * x).sum(axis=1)
    return log_P if isinstance(d, ContinuousData) else _below_overshoot(d, log_P, s.r, s.m)


def _from_fishing(d: ScalingData, p: StockPriors, share: Tensor | float) -> tuple[Tensor, Tensor]:
    """What F's random walk says of each mode, and last of the trend: that the stock rises and falls with the catch.

    A change in log catch less that in log P has the variance of F's step, and of the catch's errors. Those count for
    more in a rough mode than in a smooth one.
    """
    of_catch, of_trend, squares, roughness = (d.walk_table[row] for row in range(4))
    variance = spreads.of_fishing(p) ** 2 + roughness * spreads.of_catch(p) ** 2
    return (of_catch + share * of_trend) / variance, squares / variance


def _weighted_rows(weights: Tensor, rows: Tensor) -> Tensor:
    """A matrix product, written so that its gradient reads each row in order: a quarter faster in all."""
    return (weights.ravel()[:, None] * rows).sum(axis=0)


def _below_overshoot(d: ScalingData, y: Tensor, r: Tensor, m: Tensor) -> Tensor:
    """log P = y - h softplus((y - c)/h), with Jacobian sigmoid((c - y)/h).

    At log P = c, far above K, g is -1: a year's negative production empties the stock, and the density falls to zero.
    No y reaches that bound. The bend's width h is small enough to leave a stock near K where it is.
    """
    c = 1 / r if d.shape == "fox" else pt.log1p(pt.maximum((m - 1) / r, 1e-9 - 1)) / (m - 1)
    h = 1 / (2 + 3.5 / c)
    excess = d.has_next * pt.softplus((y - c) / h)
    pm.Potential("overshoot_jacobian", -excess.sum())
    return y - h * excess


def drift_in_q(d: ScalingData, p: StockPriors, sigma: Tensor, variance: Tensor) -> Tensor:
    """The drift in log q, whose steps are sd x e for standard normal shocks e.

    A log index changes by sd x e, plus a change in the stock and two observation errors, whose variance is v. Given
    that change alone, e has precision 1 + sd^2/v and mean sd change / (v precision). So

        e = mean + z/sqrt(precision),    with Jacobian precision^(-1/2)
    """
    sd, v = indices.drift_sd(d, p.sigma_q()), d.obs_gap * sigma**2 + 2 * variance
    precision = 1 + sd**2 / v
    shocks = sd * d.index_step / v / precision + pm.Flat("drift_offset", dims="obs") / pt.sqrt(precision)
    pm.Potential("drift", (pm.logp(pm.Normal.dist(), shocks) - pt.log(precision) / 2).sum())
    steps = sd * pm.Deterministic("drift_shock", shocks, dims="obs")
    return pm.Deterministic("log_q_drift", indices.walk(d, steps), dims="obs")


def _above_least_size(d: ScalingData, p: StockPriors, parameters: dict[str, Tensor]) -> Tensor:
    """log K = log K_least(r, psi, m) + softplus(u) + 0.001 u, with Jacobian dK/du = K (sigmoid(u) + 0.001).

    K_least is the least K that can supply the catches. It is approximate, so the last term keeps any K within reach.
    """
    log_least = d.least_K
    for name, value in reversed(parameters.items()):  # sum the Chebyshev series over one parameter at a time
        log_value = pt.log(pt.as_tensor(value, dtype="float64"))
        x = pt.clip((log_value - d[f"{name}_middle"]) / d[f"{name}_reach"], -0.9999, 0.9999)
        log_least = (log_least * pt.cos(pt.arange(log_least.shape[-1]) * pt.arccos(x))).sum(axis=-1)
    u = pm.Flat("K_offset")
    log_K = log_least + pt.softplus(u) + 1e-3 * u
    pm.Potential("K_jacobian", log_K + pt.log(pt.sigmoid(u) + 1e-3))
    return prior_on_size(d, p, pt.exp(log_K), parameters["r"])


def _series_means(d: StockData, values: Tensor, weights: Tensor) -> Tensor:
    return by_series(d, weights * values) / by_series(d, weights)


def catchability(d: StockData, p: StockPriors, seen: Tensor, variance: Tensor) -> Tensor:
    """log q = mean(log I - seen) + z/sqrt(W), where `seen` is the expected log index less log q.

    The mean is weighted by the observations' precisions, whose sum is W. So z is nearly independent of K. The Jacobian
    is W^(-1/2) for a prior on log q, and q W^(-1/2) for one on q.
    """
    if d.q_by_index or p.q.is_fixed:
        return model.catchability(d, p)
    weights = 1 / variance
    W, best = by_series(d, weights), _series_means(d, d.log_index_data - seen, weights)
    log_q = best + pm.Flat("q_offset", dims="series") / pt.sqrt(W)
    prior_is_on_q = p.q or d.q_prior == "uniform"
    pm.Potential("q_jacobian", ((log_q if prior_is_on_q else 0) - pt.log(W) / 2).sum())
    if p.q:
        return p.q.on(pt.exp(log_q))
    pm.Potential("q_prior", pm.logp(pm.Uniform.dist(-Q_REACH, Q_REACH), log_q - d.typical_log_q).sum())
    return pm.Deterministic("q", pt.exp(log_q), dims="series")
