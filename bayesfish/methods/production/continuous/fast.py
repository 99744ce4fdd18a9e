"""The same density, in variables that suit the sampler.

The data pin each period's catch, and the stock at the turn of each year. The first is sampled in standard deviations
from the catch that was seen, and the second as waves, which are nearly independent. Within a period or a year the
process alone decides, so each path takes its shape there from standard normal steps.
"""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesfish.methods.production import model as yearly
from bayesfish.methods.production.continuous import model
from bayesfish.methods.production.continuous.grid import Grid
from bayesfish.methods.production.fast.variables import catchability, prior_on_size
from bayesfish.methods.production.indices import Observations
from bayesfish.sampling.graph import Graph, Inputs

_SMOOTH = 0.35  # of roughness: rougher waves than this owe little to the catches, and scale with the process error


def inputs(grid: Grid, caught: np.ndarray, log_rates: np.ndarray, obs: Observations) -> Inputs:
    """A span is a period, or a gap between them. `log_rates` are a rough log catch a year, in each step."""
    edges = np.unique([*grid.start, *grid.stop, *range(0, len(grid.steps) + 1, grid.per_year)])
    spans, middles = np.arange(len(edges) - 1), (edges[1:] + edges[:-1] - 1) / 2
    place = np.interp(grid.steps, middles, spans)
    return Inputs(
        coords={"turn": range(grid.years), "wave": range(grid.years + 1), "span": spans},
        data={
            "step_span": ("step", np.searchsorted(edges, grid.steps, "right") - 1),
            "span_before": ("step", np.floor(place).astype(int)),
            "span_after": ("step", np.ceil(place).astype(int)),
            "span_share": ("step", place % 1),
            "span_steps": ("span", np.diff(edges).astype(float)),
            "span_log_rate": ("span", log_rates[middles.astype(int)]),
            "catch_span": ("catch_obs", np.searchsorted(edges, grid.start[caught])),
            "year_steps": ("turn", np.full(grid.years, float(grid.per_year))),
            **_waves(grid.years + 1, obs),
        },
    )


@threadpool_limits.wrap(limits=1)  # so that the last digits, and the draws, do not depend on the cores
def _waves(count: int, obs: Observations) -> dict[str, Any]:
    """Shapes of log P over the years, in which its roughness and the indices' precision are both diagonal."""
    from scipy.linalg import eigh

    members, rises = np.eye(obs.count)[obs.series], np.diff(np.eye(count), axis=0)
    shares = members / members.sum(axis=0)
    seen = obs.among(np.eye(count)).T
    seen -= members @ shares.T @ seen  # each index has a level of its own
    waves = eigh(rises.T @ rises, seen.T @ seen + 0.05 * np.eye(count))[1]
    waves /= np.linalg.norm(waves, axis=0)
    roughness, seen = ((rises @ waves) ** 2).sum(axis=0), seen @ waves
    return {
        "waves": (("state_year", "wave"), waves),
        "wave_roughness": ("wave", roughness),
        "wave_is_rough": ("wave", (roughness > _SMOOTH).astype(float)),
        "wave_precision": (("series", "wave"), shares.T @ seen**2),
        "wave_pull": (("series", "wave"), shares.T @ (seen * obs.log_index[:, None])),
    }


def define(g: Graph) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    r, m, (sigma, _) = yearly.rate(g), yearly.shape(g), yearly.process_error(g)
    K, catch_variance = _unfished_size(g, r), model.catch_variance(g)
    variance = yearly.index_variance(g) if g.flags["has_index"] else g["known_variance"]
    psi, turns = _turns(g, sigma, yearly.by_series(g, 1 / variance))
    years = g["step_year"], g["year_steps"]
    rises = ((turns[1:] - turns[:-1]) / g["year_steps"])[g["step_year"]] + _bridge(sigma * pt.sqrt(g["dt"]), *years)
    F = _fishing(g, K * psi * pt.exp(rises.cumsum() - rises), catch_variance)

    log_P = g.report("log_P", pt.log(psi) + (rises - _centred(F * g["dt"], *years)[0]).cumsum(), "step")
    pm.Potential("process", model.path_density(g, log_P, F, r, psi, m, sigma, g["dt"], g["p_lim"]))
    log_B = model.stock(g, r, K, psi, m, sigma, F, log_P)
    if g.flags["has_index"]:
        seen = model.seen(g, log_B)
        yearly.observe(g, catchability(g, g["log_index_data"] - seen, 1 / variance), seen, variance)
    model.observe_fishery(g, F, log_B, catch_variance)


def _unfished_size(g: Graph, r: Any) -> Any:
    """The catches say more of r K than of either."""
    import pymc as pm

    if not g.flags["K_is_free"]:
        return yearly.size(g, r)
    log_K = pm.Flat("yield_offset") + pm.math.log(g["typical_K"] * (g["typical_r"] / r) ** 0.7)
    pm.Potential("K_jacobian", log_K)
    return prior_on_size(g, pm.math.exp(log_K), r)


def _turns(g: Graph, sigma: Any, weights: Any) -> tuple[Any, Any]:
    """psi, and log P at the turn of each year. `weights` are each index's precision in all."""
    import pymc as pm
    import pytensor.tensor as pt

    process = pt.switch(g["wave_is_rough"], g["wave_roughness"] / sigma**2, 0.5 + g["wave_roughness"] / 0.2**2)
    precision = weights @ g["wave_precision"] + process
    sizes = weights @ g["wave_pull"] / precision + pm.Flat("wave_offset", dims="wave") / pt.sqrt(precision)
    pm.Potential("wave_jacobian", -pt.log(precision).sum() / 2)
    turns = g["waves"] @ sizes - 0.5
    if g.flags["psi_is_free"]:
        pm.Potential("psi_jacobian", turns[0])
        return g.prior_on("psi", pt.exp(turns[0])), turns
    psi = g.prior("psi")
    pm.Potential("spare_turn", pm.logp(pm.Normal.dist(pt.log(psi), 0.2), turns[0]))
    return psi, turns[0].set(pt.log(psi))


def _fishing(g: Graph, B: Any, catch_variance: Any) -> Any:
    """F in each step: a random walk, bent and then scaled to take each span's catch from a stock close to B."""
    import pymc as pm
    import pytensor.tensor as pt

    span, lengths, season = g["step_span"], g["span_steps"], model.season(g)
    sd = g.prior("sigma_F") * pt.sqrt(g["dt"])

    def log_integral(rate: Any) -> Any:
        return pt.log(pt.zeros_like(lengths)[span].inc(rate * g["dt"]))

    def through(values: Any) -> Any:
        return (1 - g["span_share"]) * values[g["span_before"]] + g["span_share"] * values[g["span_after"]]

    # Each span's catch lies between that seen and its neighbours', by their precisions.
    exposure = log_integral(season * pt.ones_like(B))
    rate = g["span_log_rate"][g["catch_span"]].set(g["log_catch_data"] - exposure[g["catch_span"]])
    smooth = (2 * rate + pt.concatenate([rate[:1], rate[:-1]]) + pt.concatenate([rate[1:], rate[-1:]])) / 4
    held = 3 / (sd**2 * lengths)
    precision = held[g["catch_span"]].inc(1 / catch_variance)
    log_catch = exposure + rate + (smooth - rate) * held / precision
    log_catch += pm.Flat("catch_offset", dims="span") / pt.sqrt(precision)

    steps = pm.Flat("F_bridge", dims="step")
    walk = steps.cumsum() - steps
    means = _centred(walk, span, lengths)[1]
    lacking = log_catch - log_integral(season * B) - sd * means
    shape = sd * walk + through(lacking + 1.3 * (lacking - _centred(through(lacking), span, lengths)[1]))
    log_F = shape + (log_catch - log_integral(pt.exp(shape) * season * B))[span]

    # The walk's own means were replaced, so they have a density of their own.
    spare = -1.5 * ((means[1:] - means[:-1]) ** 2 / (lengths[1:] + lengths[:-1])).sum()
    jacobian = ((lengths - 1).sum() + 1) * pt.log(sd) - pt.log(precision).sum() / 2 + log_F[0]  # with F_first's
    changes = g.report("log_F_change", pt.concatenate([log_F[1:] - log_F[:-1], sd * steps[-1:]]), "step")
    pm.Potential("F_walk", pm.logp(pm.Normal.dist(0, sd), changes).sum() + spare + jacobian)
    g.prior_on("F_first", pt.exp(log_F[0]))
    return pt.exp(log_F) * season


def _centred(values: Any, span: Any, lengths: Any) -> tuple[Any, Any]:
    """Less their span's mean; and those means."""
    import pytensor.tensor as pt

    means = pt.zeros_like(lengths)[span].inc(values) / lengths
    return values - means[span], means


def _bridge(sd: Any, span: Any, lengths: Any) -> Any:
    """Steps that add up to nothing over each span. What is taken from them for that has a density of its own."""
    import pymc as pm

    steps, means = _centred(pm.Flat("P_bridge", dims="step"), span, lengths)
    pm.Potential("P_bridge_jacobian", ((lengths - 1) * pm.math.log(sd) - lengths * means**2 / 2).sum())
    return sd * steps
