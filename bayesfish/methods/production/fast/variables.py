"""The changes of variables, each with its Jacobian. modes.py and least_size.py make the numbers that they use."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.production import indices, model, paths
from bayesfish.methods.production.dynamics import Process, growth, lower_limit, msy_over_K
from bayesfish.methods.production.fast.modes import SLOW
from bayesfish.methods.production.fields import StockData, StockPriors
from bayesfish.methods.production.guards import Q_REACH
from bayesfish.methods.production.indices import by_series
from bayesfish.sampling.fields import Unknown, with_fields


class Guides(StockData):
    """modes.py and least_size.py say what these are."""

    outline: Tensor
    outline_seen: Tensor
    outline_pull: Tensor
    outline_precision: Tensor
    rough_level: Tensor
    first_change: Tensor
    typical_catch: Tensor
    index_step: Tensor
    has_next: Tensor
    basis: Tensor
    process_pull: Tensor
    process_precision: Tensor
    index_precision: Tensor
    log_K_middle: Tensor
    prior_pull: Tensor
    prior_precision: Tensor
    least_K: Tensor
    K_is_free: bool
    r_is_stretched: bool


@with_fields
def define(d: Guides, p: StockPriors) -> None:
    r, psi, m, C = _rate(d, p), p.psi(), model.shape(d, p), model.catch(d)
    variance, borne = model.index_variance(d, p), C[: d.lengths["step"]]
    s = Process(r, np.nan, m, psi, lower_limit(d), *model.process_error(d, p))  # K is found below
    if d.process_error:
        drift = _drift(d, p, s.sigma, variance) if p.sigma_q else 0.0
        K, log_P = _states(d, p, s, d.log_index_data - indices.seen(d, 0.0, drift), 1 / variance)
        pm.Potential("process", model.path_density(log_P, borne, s._replace(K=K)))
    else:
        drift = model.drift(d, p)
        K = _above_least_size(d, p, {"r": r, "psi": psi, "m": m}) if d.K_is_free else model.size(d, p, r)
        log_P = paths.exact_path(borne, s._replace(K=K))
    log_B = model.stock(d, p, s._replace(K=K), C, log_P)
    if d.has_index:
        log_B = indices.at_surveys(d, log_B)
        model.observe(d, p, catchability(d, p, indices.seen(d, log_B, drift), variance), log_B, drift, variance)
    model.defer_to_stated_size(d, p)


def _rate(d: Guides, p: StockPriors) -> Tensor:
    """The faster a stock grows, the more the states' mean moves with log r, so high values of r are stretched."""
    if not d.r_is_stretched:
        return model.rate(d, p)
    stretched = pm.Flat("r_stretched")
    pm.Potential("r_jacobian", -pt.softplus(-stretched))
    r = SLOW * pt.softplus(stretched)
    return p.r.on(r) if p.r else _on_multiple("r", r, p.Fmsy, 1 / model.shape(d, p))


def prior_on_size(d: StockData, p: StockPriors, K: Tensor, r: Tensor) -> Tensor:
    if p.K:
        return p.K.on(K)
    return _on_multiple("K", K, p.MSY or p.deterministic_MSY, msy_over_K(r, model.shape(d, p)))


def _on_multiple(name: str, value: Tensor, point: Unknown, factor: Tensor | float) -> Tensor:
    point.on(value * factor)
    pm.Potential(f"{point.name}_jacobian", pt.log(factor))
    return pm.Deterministic(name, value)


def _states(d: Guides, p: StockPriors, s: Process, log_index: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """K and log P. The sampler moves in standard deviations from the states' approximate mean, mode by mode."""
    r, psi, m, sigma, rho = s.r, s.psi, s.m, s.sigma, s.rho

    def terms_at(level: Tensor, log_K: Tensor) -> Tensor:
        grown, harvest = growth(level, r, m), d.typical_catch / pt.exp(log_K + level)
        first = (growth(pt.log(psi), r, m) - d.catch[0] / pt.exp(log_K) / psi) / d.first_change
        return pt.stack([1.0, harvest, r - (m - 1) * grown, grown, pt.log(psi) - level + first])

    def balanced(size: Tensor) -> tuple[Tensor, Tensor]:
        level = -pt.softplus(-size)
        return level, pt.log(d.typical_catch / growth(level, r, m)) - level

    if d.K_is_free:
        # Catches can be borne by a large stock near K or by a small one that they deplete: a ridge with a sharp bend.
        # The logit of the depletion at which production equals the catch rises all along it, and stands in for K.
        level, log_K = balanced(size := pm.Flat("size"))
        along_ridge = log_K + 2 * level
        slope = pt.sigmoid(-size) * (2 - m + r / growth(level, r, m))  # of that, with the size
    else:
        level, log_K = d.rough_level, pt.log(K := model.size(d, p, r))
    share = _share_of_outline(d, terms_at(level, log_K), sigma, rho, log_index, weights)
    if d.K_is_free:
        level, log_K = balanced(size - 2 * share * d.outline[1:].mean() / slope)
    terms = terms_at(level, log_K)
    guess = level + share * d.outline

    # One Newton step from that guess, in which the process, the indices and K's prior each pull on every mode.
    parts = pt.stack([1.0, rho, rho**2] if p.rho_proc else [1.0]) / (sigma**2 * (1 - rho**2))
    tables = (parts[:, None] * pt.stack([share, 1 - share]))[:, :, None, None]
    residuals = log_index - pt.concatenate([pt.log(psi)[None], guess[1:]])[d.obs_state]
    residuals -= _level(d, residuals, weights)[d.obs_series]
    pull = pt.zeros_like(guess)[d.obs_state].inc(weights * residuals)[1:] @ d.basis
    pull += _weighted(tables * terms[:, None] * terms[:3], d.process_pull)
    middle = d.log_K_middle if p.K else d.log_K_middle + pt.log(d.typical_r / r)
    pull += d.prior_pull * (middle - log_K)
    precision = _weighted(tables * terms[:3, None] * terms[:3], d.process_precision)
    precision += by_series(d, weights) @ d.index_precision + d.prior_precision

    modes = pull / precision + pm.Flat("state_offset", dims="mode") / pt.sqrt(precision)
    pm.Potential("state_jacobian", -pt.log(precision).sum() / 2)
    log_P = pm.Deterministic("log_P", _below_overshoot(d, guess[1:] + d.basis @ modes, r, m), dims="step")
    if not d.K_is_free:
        return K, log_P
    log_K = along_ridge - 2 * log_P.mean()  # so the process holds the states' level as firmly all along the ridge
    pm.Potential("K_jacobian", log_K + pt.log(slope))
    return prior_on_size(d, p, pt.exp(log_K), r), log_P


def _weighted(weights: Tensor, rows: Tensor) -> Tensor:
    """A matrix product, written so that its gradient reads each row in order: a quarter faster in all."""
    return (weights.ravel()[:, None] * rows).sum(axis=0)


def _share_of_outline(
    d: Guides, terms: Tensor, sigma: Tensor, rho: Tensor, log_index: Tensor, weights: Tensor
) -> Tensor:
    """How far from flat towards the rough fit's outline the process and the indices put the stock, from 0 to 1."""
    process, seen = (1 - 0.8 * rho) / (1 + 0.8 * rho) / sigma**2, weights * d.outline_seen  # of a slow change
    pull = process * (terms[:, None] * terms[:3] * d.outline_pull).sum()
    pull += (seen * (log_index - _level(d, log_index, weights)[d.obs_series])).sum()
    precision = process * (terms[:3, None] * terms[:3] * d.outline_precision).sum()
    return pt.sigmoid(4.5 * (pull / (precision + (seen * d.outline_seen).sum() + 1e-3) - 0.5))


def _below_overshoot(d: Guides, log_P: Tensor, r: Tensor, m: Tensor) -> Tensor:
    """Far enough above K, a year's negative production empties the stock. This moves that cliff out to infinity."""
    cliff = 1 / r if d.shape == "fox" else pt.log1p(pt.maximum((m - 1) / r, 1e-9 - 1)) / (m - 1)
    softness = 1 / (2 + 3.5 / cliff)  # of the bend, which must leave a stock near K where it is
    excess = d.has_next * pt.softplus((log_P - cliff) / softness)
    pm.Potential("overshoot_jacobian", -excess.sum())
    return log_P - softness * excess


def _drift(d: Guides, p: StockPriors, sigma: Tensor, variance: Tensor) -> Tensor:
    """Each step of an index is shared among the drift, the stock and the noise, by their variances."""
    step, rest = indices.drift_sd(d, p.sigma_q()), d.obs_gap * sigma**2 + 2 * variance
    precision = 1 + step**2 / rest
    shocks = step * d.index_step / rest / precision + pm.Flat("drift_offset", dims="obs") / pt.sqrt(precision)
    pm.Potential("drift", (pm.logp(pm.Normal.dist(), shocks) - pt.log(precision) / 2).sum())
    steps = step * pm.Deterministic("drift_shock", shocks, dims="obs")
    return pm.Deterministic("log_q_drift", indices.walk(d, steps), dims="obs")


def _above_least_size(d: Guides, p: StockPriors, parameters: dict[str, Tensor]) -> Tensor:
    """K, from its distance above the least that bears the catches. The slight slope keeps every K within reach."""
    least = d.least_K
    for name, value in reversed(parameters.items()):
        place = pt.clip(
            (pt.log(pt.as_tensor(value, dtype="float64")) - d[f"{name}_middle"]) / d[f"{name}_reach"], -0.9999, 0.9999
        )
        least = (least * pt.cos(pt.arange(least.shape[-1]) * pt.arccos(place))).sum(axis=-1)
    distance = pm.Flat("K_offset")
    log_K = least + pt.softplus(distance) + 1e-3 * distance
    pm.Potential("K_jacobian", log_K + pt.log(pt.sigmoid(distance) + 1e-3))
    return prior_on_size(d, p, pt.exp(log_K), parameters["r"])


def _level(d: StockData, residuals: Tensor, weights: Tensor) -> Tensor:
    return by_series(d, weights * residuals) / by_series(d, weights)


def catchability(d: StockData, p: StockPriors, seen: Tensor, variance: Tensor) -> Tensor:
    """Log q is sampled as standard errors from its best value given the biomass: no ridge with K is left."""
    if d.holds_q or p.q.is_fixed:
        return model.catchability(d, p)
    precision = by_series(d, weights := 1 / variance)
    log_q = _level(d, d.log_index_data - seen, weights) + pm.Flat("q_offset", dims="series") / pt.sqrt(precision)
    of_q_itself = p.q or d.q_prior == "uniform"
    pm.Potential("q_jacobian", ((log_q if of_q_itself else 0) - pt.log(precision) / 2).sum())
    if p.q:
        return p.q.on(pt.exp(log_q))
    pm.Potential("q_prior", pm.logp(pm.Uniform.dist(-Q_REACH, Q_REACH), log_q - d.typical_log_q).sum())
    return pm.Deterministic("q", pt.exp(log_q), dims="series")
