"""The surplus production model in PyMC."""

from typing import Any

import numpy as np

from bayesfish.methods.production.dynamics import FLOOR
from bayesfish.sampling.graph import Graph

_SOFTNESS = 0.3  # of the bend below the overshoot, in log depletion


def define(g: Graph) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    shape, states = g.flags["shape"], g.flags["states"]
    r, psi = g.prior("r"), g.prior("psi")
    m = g.prior("m") if shape == "general" else pt.constant(2.0 if shape == "schaefer" else 1.0, dtype="float64")
    variance = g["known_variance"] + (g.prior("sigma_obs") ** 2)[g["obs_series"]]
    if states in ("exact", "above_least"):
        K = g.prior("K") if states == "exact" else _above_least_size(g, {"r": r, "psi": psi, "m": m})
    else:
        sigma = g.report("sigma_proc", pt.sqrt(g.prior("var_proc"))) if g.has("var_proc") else g.prior("sigma_proc")
        K, later = _random_states(g, {"r": r, "psi": psi, "m": m}, sigma, variance)
    catch = g["catch"]
    if g.flags["catch_error"]:
        error = pm.Normal("catch_error", dims="year")
        catch = g.report("true_catch", catch * pt.exp(g["catch_sigma"] * error), "year")

    def left(log_P: Any, taken: Any, r: Any, m: Any) -> Any:
        """Depletion after a year's production and catch, before process error."""
        P = pt.exp(log_P)
        if shape == "fox":
            return P - r * P * log_P - taken
        if shape == "schaefer":
            return P + r * P * (1 - P) - taken
        return P - r / (m - 1) * P * pt.expm1((m - 1) * log_P) - taken

    taken = catch[: g.model.dim_lengths["step"]] / K
    if states in ("exact", "above_least"):
        expected = _exact_states(left, pt.log(psi), taken, r, m)
        log_P = pt.concatenate([pt.log(psi)[None], expected])
    else:
        log_P = pt.concatenate([pt.log(psi)[None], later])
        expected = _floored_log(left(log_P[:-1], taken, r, m))
        pm.Potential("process", pm.logp(pm.Normal.dist(0, sigma), later - expected).sum())
    # A stock that bore its catches did not collapse, even in years that no index covers.
    pm.Potential("no_collapse", -(pt.maximum(np.log(FLOOR) - expected, 0) ** 2).sum())

    log_B = (pt.log(K) + log_P)[g["obs_year"]]
    log_q = _log_catchability(g, log_B, variance)[g["obs_series"]]
    pm.Normal("log_index", log_q + log_B, pt.sqrt(variance), observed=g["log_index_data"], dims="obs")

    B = g.report("biomass", K * pt.exp(log_P), "state_year")[: catch.shape[0]]
    Bmsy = g.report("Bmsy", K * (np.exp(-1) if shape == "fox" else m ** (-1 / (m - 1))))
    Fmsy = g.report("Fmsy", r / m)
    g.report("MSY", Fmsy * Bmsy)
    g.report("B_Bmsy", B[-1] / Bmsy)
    g.report("F_Fmsy", catch[-1] / B[-1] / Fmsy)


def _floored_log(P: Any) -> Any:
    """Below the floor the logarithm goes on as a slower curve of the same slope, which leads chains back."""
    import pytensor.tensor as pt

    above = P > FLOOR
    return pt.log(pt.switch(above, P, FLOOR**2 / (2 * FLOOR - pt.minimum(P, FLOOR))))


def _random_states(g: Graph, parameters: dict[str, Any], sigma: Any, variance: Any) -> tuple[Any, Any]:
    """K and the log depletion after the first year, by exact changes of variables that geometry.py explains."""
    import pymc as pm
    import pytensor.tensor as pt

    if g.flags["states"] == "direct":
        return g.prior("K"), _below_overshoot(g, pm.Flat("log_P", dims="step"), parameters)
    process, indices = (g["rough_sigma_proc"] / sigma) ** 2, (1 / variance).sum() / g["rough_precision"]
    if g.flags["states"] == "about_fit":
        precision = (1 - g["index_share"]) * process + g["index_share"] * indices
        return g.prior("K"), _below_overshoot(g, _from_modes(g, 0, precision), parameters)

    logs = {"size": pm.Flat("size")} | {name: pt.log(value) for name, value in parameters.items()}
    features = pt.softplus(sum((g[f"{name}_slope"] * x for name, x in logs.items()), g["feature_offset"]))[:, None]
    process *= pt.exp((g["process_log_precision"] * features).sum(axis=0))
    pull = process * (g["process_mean"] * features).sum(axis=0) + indices * g["index_pull"]
    pull += g["prior_pull"] * (logs["size"] - logs["r"] - g["prior_level"])
    precision = process + indices * g["index_share"] + g["prior_share"]
    later = _below_overshoot(g, _from_modes(g, pull / precision, precision + g["least_precision"]), parameters)
    log_K = logs["size"] - logs["r"] - 2 * later.mean()
    pm.Potential("K_jacobian", log_K)
    return g.prior_on("K", pt.exp(log_K)), later


def _from_modes(g: Graph, mean: Any, precision: Any) -> Any:
    import pymc as pm
    import pytensor.tensor as pt

    modes = mean + pm.Flat("state_offset", dims="mode") / pt.sqrt(precision)
    pm.Potential("state_jacobian", -0.5 * pt.log(precision).sum())
    return g["rough_log_P"] + (g["basis"] * modes).sum(axis=1)


def _below_overshoot(g: Graph, log_P: Any, parameters: dict[str, Any]) -> Any:
    """Far enough above K, a year's negative production empties the stock. This moves that cliff out to infinity."""
    import pymc as pm
    import pytensor.tensor as pt

    r, m = parameters["r"], parameters["m"]
    cliff = 1 / r if g.flags["shape"] == "fox" else pt.log1p(pt.maximum((m - 1) / r, 1e-9 - 1)) / (m - 1)
    excess = g["has_next"] * pt.softplus((log_P - cliff) / _SOFTNESS)
    pm.Potential("overshoot_jacobian", -excess.sum())
    return log_P - _SOFTNESS * excess


def _above_least_size(g: Graph, parameters: dict[str, Any]) -> Any:
    """An exact change of variables, explained in least_size.py. The slight slope keeps every K within reach."""
    import pymc as pm
    import pytensor.tensor as pt

    least = g["least_K"]
    for name, value in reversed(parameters.items()):
        place = pt.clip((pt.log(value) - g[f"{name}_middle"]) / g[f"{name}_reach"], -0.9999, 0.9999)
        least = (least * pt.cos(pt.arange(least.shape[-1]) * pt.arccos(place))).sum(axis=-1)
    distance = pm.Flat("K_offset")
    log_K = least + pt.softplus(distance) + 1e-3 * distance
    pm.Potential("K_jacobian", log_K + pt.log(pt.sigmoid(distance) + 1e-3))
    return g.prior_on("K", pt.exp(log_K))


def _exact_states(left: Any, first: Any, taken: Any, r: Any, m: Any) -> Any:
    import pytensor

    return pytensor.scan(
        lambda taken, log_P, r, m: _floored_log(left(log_P, taken, r, m)),
        sequences=[taken],
        outputs_info=[first],
        non_sequences=[r, m],
        return_updates=False,
    )


def _log_catchability(g: Graph, log_B: Any, variance: Any) -> Any:
    """Log q is sampled as standard errors from its best value given the biomass: no ridge with K is left."""
    import pymc as pm
    import pytensor.tensor as pt

    if g.has("q") and g.is_fixed("q"):
        return pt.log(g.prior("q"))
    series, zeros = g["obs_series"], pt.zeros((g.model.dim_lengths["series"],))
    precision = zeros[series].inc(1 / variance)
    best = zeros[series].inc((g["log_index_data"] - log_B) / variance) / precision
    log_q = best + pm.Flat("q_offset", dims="series") / pt.sqrt(precision)
    if g.has("q"):
        g.prior_on("q", pt.exp(log_q))
    else:
        g.report("q", pt.exp(log_q), "series")
    # q_power is 0 for a density that is flat in log q, and 1 for a density stated for q itself.
    pm.Potential("q_jacobian", g["q_power"] * log_q.sum() - 0.5 * pt.log(precision).sum())
    return log_q
