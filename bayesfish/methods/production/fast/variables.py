"""The changes of variables, each with its Jacobian. modes.py and least_size.py make the numbers that they use."""

from typing import Any

from bayesfish.methods.production import model
from bayesfish.methods.production.fast.modes import SLOW
from bayesfish.methods.production.model import by_series
from bayesfish.sampling.graph import Graph


def define(g: Graph) -> None:
    import pymc as pm

    r, psi, m, C = _rate(g), g.prior("psi"), model.shape(g), model.catch(g)
    variance = model.index_variance(g) if g.flags["has_index"] else g["known_variance"]
    if g.flags["process_error"]:
        sigma, rho = model.process_error(g)
        changes = model.changes_in_q(g, lambda step: _drift_shocks(g, step, sigma, variance))
        K, log_P = _states(g, r, psi, m, sigma, rho, g["log_index_data"] - changes, 1 / variance)
        taken = C[: g.model.dim_lengths["step"]] / K
        pm.Potential("process", model.path_density(g, log_P, taken, r, psi, m, sigma, rho, g["p_lim"]))
    else:
        changes = model.changes_in_q(g)
        K = _above_least_size(g, {"r": r, "psi": psi, "m": m}) if g.flags["K_is_free"] else model.size(g, r)
        log_P = model.exact_depletion(g, r, K, psi, m, C)
    log_seen = model.stock(g, r, K, psi, m, C, log_P) + changes
    if g.flags["has_index"]:
        model.observe(g, catchability(g, g["log_index_data"] - log_seen, 1 / variance), log_seen, variance)


def _rate(g: Graph) -> Any:
    """The faster a stock grows, the more the states' mean moves with log r, so high values of r are stretched."""
    import pymc as pm
    import pytensor.tensor as pt

    if not g.flags["r_is_stretched"]:
        return model.rate(g)
    stretched = pm.Flat("r_stretched")
    pm.Potential("r_jacobian", -pt.softplus(-stretched))
    r = SLOW * pt.softplus(stretched)
    return g.prior_on("r", r) if g.has("r") else _prior_on_multiple(g, "r", r, "Fmsy", 1 / model.shape(g))


def prior_on_size(g: Graph, K: Any, r: Any) -> Any:
    if g.has("K"):
        return g.prior_on("K", K)
    return _prior_on_multiple(g, "K", K, "MSY", r / model.shape(g) * model.peak(g))


def _prior_on_multiple(g: Graph, name: str, value: Any, point: str, factor: Any) -> Any:
    import pymc as pm

    g.prior_on(model.stated(g, point), value * factor)
    pm.Potential(f"{point}_jacobian", pm.math.log(factor))
    return g.report(name, value)


def _states(g: Graph, r: Any, psi: Any, m: Any, sigma: Any, rho: Any, log_index: Any, weights: Any) -> tuple[Any, Any]:
    """K and log P. The sampler moves in standard deviations from the states' approximate mean, mode by mode."""
    import pymc as pm
    import pytensor.tensor as pt

    def terms_at(level: Any, log_K: Any) -> Any:
        growth, harvest = model.growth(g, level, r, m), g["typical_catch"] / pt.exp(log_K + level)
        first = (model.growth(g, pt.log(psi), r, m) - g["catch"][0] / pt.exp(log_K) / psi) / g["first_change"]
        return pt.stack([1.0, harvest, r - (m - 1) * growth, growth, pt.log(psi) - level + first])

    def balanced(size: Any) -> tuple[Any, Any]:
        level = -pt.softplus(-size)
        return level, pt.log(g["typical_catch"] / model.growth(g, level, r, m)) - level

    if g.flags["K_is_free"]:
        # Catches can be borne by a large stock near K or by a small one that they deplete: a ridge with a sharp bend.
        # The logit of the depletion at which production equals the catch rises all along it, and stands in for K.
        level, log_K = balanced(size := pm.Flat("size"))
        along_ridge = log_K + 2 * level
        slope = pt.sigmoid(-size) * (2 - m + r / model.growth(g, level, r, m))  # of that, with the size
    else:
        level, log_K = g["rough_level"], pt.log(K := model.size(g, r))
    share = _share_of_outline(g, terms_at(level, log_K), sigma, rho, log_index, weights)
    if g.flags["K_is_free"]:
        level, log_K = balanced(size - 2 * share * g["outline"][1:].mean() / slope)
    terms = terms_at(level, log_K)
    guess = level + share * g["outline"]

    # One Newton step from that guess, in which the process, the indices and K's prior each pull on every mode.
    parts = pt.stack([1.0, rho, rho**2] if g.has("rho_proc") else [1.0]) / (sigma**2 * (1 - rho**2))
    tables = (parts[:, None] * pt.stack([share, 1 - share]))[:, :, None, None]
    residuals = log_index - pt.concatenate([pt.log(psi)[None], guess[1:]])[g["obs_state"]]
    residuals -= _level(g, residuals, weights)[g["obs_series"]]
    pull = pt.zeros_like(guess)[g["obs_state"]].inc(weights * residuals)[1:] @ g["basis"]
    pull += _weighted(tables * terms[:, None] * terms[:3], g["process_pull"])
    middle = g["log_K_middle"] if g.has("K") else g["log_K_middle"] + pt.log(g["typical_r"] / r)
    pull += g["prior_pull"] * (middle - log_K)
    precision = _weighted(tables * terms[:3, None] * terms[:3], g["process_precision"])
    precision += by_series(g, weights) @ g["index_precision"] + g["prior_precision"]

    modes = pull / precision + pm.Flat("state_offset", dims="mode") / pt.sqrt(precision)
    pm.Potential("state_jacobian", -pt.log(precision).sum() / 2)
    log_P = g.report("log_P", _below_overshoot(g, guess[1:] + g["basis"] @ modes, r, m), "step")
    if not g.flags["K_is_free"]:
        return K, log_P
    log_K = along_ridge - 2 * log_P.mean()  # so the process holds the states' level as firmly all along the ridge
    pm.Potential("K_jacobian", log_K + pt.log(slope))
    return prior_on_size(g, pt.exp(log_K), r), log_P


def _weighted(weights: Any, rows: Any) -> Any:
    """A matrix product, written so that its gradient reads each row in order: a quarter faster in all."""
    return (weights.ravel()[:, None] * rows).sum(axis=0)


def _share_of_outline(g: Graph, terms: Any, sigma: Any, rho: Any, log_index: Any, weights: Any) -> Any:
    """How far from flat towards the rough fit's outline the process and the indices put the stock, from 0 to 1."""
    import pytensor.tensor as pt

    process, seen = (1 - 0.8 * rho) / (1 + 0.8 * rho) / sigma**2, weights * g["outline_seen"]  # of a slow change
    pull = process * (terms[:, None] * terms[:3] * g["outline_pull"]).sum()
    pull += (seen * (log_index - _level(g, log_index, weights)[g["obs_series"]])).sum()
    precision = process * (terms[:3, None] * terms[:3] * g["outline_precision"]).sum()
    return pt.sigmoid(4.5 * (pull / (precision + (seen * g["outline_seen"]).sum() + 1e-3) - 0.5))


def _below_overshoot(g: Graph, log_P: Any, r: Any, m: Any) -> Any:
    """Far enough above K, a year's negative production empties the stock. This moves that cliff out to infinity."""
    import pymc as pm
    import pytensor.tensor as pt

    cliff = 1 / r if g.flags["shape"] == "fox" else pt.log1p(pt.maximum((m - 1) / r, 1e-9 - 1)) / (m - 1)
    softness = 1 / (2 + 3.5 / cliff)  # of the bend, which must leave a stock near K where it is
    excess = g["has_next"] * pt.softplus((log_P - cliff) / softness)
    pm.Potential("overshoot_jacobian", -excess.sum())
    return log_P - softness * excess


def _drift_shocks(g: Graph, step: Any, sigma: Any, variance: Any) -> Any:
    """Each step of an index is shared among the drift, the stock and the noise, by their variances."""
    import pymc as pm
    import pytensor.tensor as pt

    rest = g["obs_gap"] * sigma**2 + 2 * variance
    precision = 1 + step**2 / rest
    shocks = step * g["index_step"] / rest / precision + pm.Flat("drift_offset", dims="obs") / pt.sqrt(precision)
    pm.Potential("drift", (pm.logp(pm.Normal.dist(), shocks) - pt.log(precision) / 2).sum())
    return g.report("drift_shock", shocks, "obs")


def _above_least_size(g: Graph, parameters: dict[str, Any]) -> Any:
    """K, from its distance above the least that bears the catches. The slight slope keeps every K within reach."""
    import pymc as pm
    import pytensor.tensor as pt

    least = g["least_K"]
    for name, value in reversed(parameters.items()):
        place = pt.clip((pt.log(value) - g[f"{name}_middle"]) / g[f"{name}_reach"], -0.9999, 0.9999)
        least = (least * pt.cos(pt.arange(least.shape[-1]) * pt.arccos(place))).sum(axis=-1)
    distance = pm.Flat("K_offset")
    log_K = least + pt.softplus(distance) + 1e-3 * distance
    pm.Potential("K_jacobian", log_K + pt.log(pt.sigmoid(distance) + 1e-3))
    return prior_on_size(g, pt.exp(log_K), parameters["r"])


def _level(g: Graph, residuals: Any, weights: Any) -> Any:
    return by_series(g, weights * residuals) / by_series(g, weights)


def catchability(g: Graph, residuals: Any, weights: Any) -> Any:
    """Log q is sampled as standard errors from its best value given the biomass: no ridge with K is left."""
    import pymc as pm
    import pytensor.tensor as pt

    if g.flags["holds_q"] or (g.has("q") and g.is_fixed("q")):
        return model.catchability(g)
    precision = by_series(g, weights)
    log_q = _level(g, residuals, weights) + pm.Flat("q_offset", dims="series") / pt.sqrt(precision)
    of_q_itself = g.has("q") or g.flags["q_prior"] == "uniform"
    pm.Potential("q_jacobian", ((log_q if of_q_itself else 0) - pt.log(precision) / 2).sum())
    if g.has("q"):
        return g.prior_on("q", pt.exp(log_q))
    pm.Potential("q_prior", pm.logp(pm.Uniform.dist(-model.Q_REACH, model.Q_REACH), log_q - g["typical_log_q"]).sum())
    return g.report("q", pt.exp(log_q), "series")
