"""The same density, in variables that suit the sampler.

The data pin the catch rate at the ends of each period, and the stock at the turn of each year. The first are sampled as
they are, and the second as waves, which are nearly independent. Between those the process alone decides, so each path
crosses by a Brownian bridge of standard normal steps.
"""

from typing import Any

import numpy as np

from bayesfish.methods.production import model as yearly
from bayesfish.methods.production.continuous import model
from bayesfish.methods.production.continuous.grid import Grid
from bayesfish.methods.production.fast.variables import catchability
from bayesfish.methods.production.indices import Observations
from bayesfish.sampling.graph import Graph, Inputs

_SHORT = 0.6  # radians a year: faster waves than this owe little to the catches, and scale with the process error


def inputs(grid: Grid, log_rates: np.ndarray, obs: Observations, sigma_obs: float) -> Inputs:
    """`log_rates` are a rough log catch a year, in each step. `sigma_obs` is rough too."""
    knots = np.unique([*grid.start, *grid.stop, *range(0, len(grid.steps) + 1, grid.per_year)])
    turns, speed = np.arange(grid.years), np.pi * np.arange(grid.years) / grid.years
    waves = np.cos(np.outer(turns + 0.5, speed))
    waves /= np.linalg.norm(waves, axis=0)
    weights, pull = 1 / (obs.known_variance + sigma_obs**2), np.zeros(grid.years)
    for own in obs.members():
        trend = np.interp(turns + 1, obs.time[own], obs.log_index[own])
        pull += weights[own].sum() / grid.years * (trend - trend.mean()) @ waves
    return Inputs(
        coords={"turn": turns, "wave": turns, "knot": range(len(knots)), "span": range(len(knots) - 1)},
        data={
            "waves": (("turn", "wave"), waves),
            "wave_roughness": ("wave", 4 * np.sin(speed / 2) ** 2 * (speed > _SHORT)),
            "wave_precision": ("wave", weights.sum() / grid.years + (speed <= _SHORT)),
            "wave_pull": ("wave", pull),
            "knot_state": ("knot", knots),
            "step_span": ("step", np.searchsorted(knots, grid.steps, "right") - 1),
            "span_steps": ("span", np.diff(knots).astype(float)),
            "year_steps": ("turn", np.full(grid.years, float(grid.per_year))),
        },
        start={"log_catch_rate": log_rates[knots.clip(max=len(log_rates) - 1)]},
    )


def define(g: Graph) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    r, psi, m, (sigma, _) = g.prior("r"), g.prior("psi"), yearly.shape(g), yearly.process_error(g)
    K = _unfished_size(g, r)
    precision = g["wave_precision"] + g["wave_roughness"] / sigma**2
    sizes = g["wave_pull"] / precision + pm.Flat("wave_offset", dims="wave") / pt.sqrt(precision)
    pm.Potential("wave_jacobian", -pt.log(precision).sum() / 2)
    years, spans = (g["step_year"], g["year_steps"]), (g["step_span"], g["span_steps"])
    turns = pt.concatenate([pt.log(psi)[None], g["waves"] @ sizes - 0.5])
    straight = _even_steps(turns, *years)

    log_B = pt.log(K * psi) + pt.concatenate([pt.zeros(1), straight.cumsum()])
    log_F = pm.Flat("log_catch_rate", dims="knot") - log_B[g["knot_state"]]
    sd = g.prior("sigma_F") * pt.sqrt(g["dt"])
    changes = g.report("log_F_change", _even_steps(log_F, *spans) + _bridge("F", sd, *spans), "step")
    pm.Potential("F_walk", pm.logp(pm.Normal.dist(0, sd), changes).sum() + log_F[0])  # with F_first's Jacobian
    g.prior_on("F_first", pt.exp(log_F[0]))
    F = model.fishing(log_F[0], changes, model.season(g))

    rises = straight + _bridge("P", sigma * pt.sqrt(g["dt"]), *years) - _centred(F * g["dt"], *years)[0]
    log_P = g.report("log_P", pt.log(psi) + rises.cumsum(), "step")
    pm.Potential("process", model.path_density(g, log_P, F, r, psi, m, sigma, g["dt"], g["p_lim"]))
    log_B = model.stock(g, r, K, psi, m, sigma, F, log_P)
    if g.flags["has_index"]:
        seen, variance = model.seen(g, log_B), yearly.index_variance(g)
        yearly.observe(g, catchability(g, g["log_index_data"] - seen, 1 / variance), seen, variance)
    model.observe_fishery(g, F, log_B)


def _unfished_size(g: Graph, r: Any) -> Any:
    """The catches say more of r K than of either."""
    import pymc as pm

    if not g.flags["K_is_free"]:
        return g.prior("K")
    log_K = pm.Flat("yield_offset") + pm.math.log(g["K_prior_median"] * (g["typical_r"] / r) ** 0.7)
    pm.Potential("K_jacobian", log_K)
    return g.prior_on("K", pm.math.exp(log_K))


def _even_steps(knots: Any, span: Any, lengths: Any) -> Any:
    return ((knots[1:] - knots[:-1]) / lengths)[span]


def _centred(values: Any, span: Any, lengths: Any) -> tuple[Any, Any]:
    """Less their span's mean; and those means."""
    import pytensor.tensor as pt

    means = pt.zeros_like(lengths)[span].inc(values) / lengths
    return values - means[span], means


def _bridge(name: str, sd: Any, span: Any, lengths: Any) -> Any:
    """Steps that add up to nothing over each span. What is taken from them for that has a density of its own."""
    import pymc as pm

    steps, means = _centred(pm.Flat(f"{name}_bridge", dims="step"), span, lengths)
    pm.Potential(f"{name}_bridge_jacobian", ((lengths - 1) * pm.math.log(sd) - lengths * means**2 / 2).sum())
    return sd * steps
