"""The surplus production model in PyMC. With P = B/K at the start of a year, and P[first] = psi:

P[t+1] = (P + r/(m-1) P (1 - P^(m-1)) - C[t]/K) exp(e[t]),   e ~ Normal(0, sigma_proc), correlated rho_proc a year
log I[t,i] ~ Normal(log(q[i] K P[t]) + drift[t,i], sqrt(se[t,i]^2 + min_sigma_obs^2 + sigma_obs[i]^2))
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayesfish.methods.production import beliefs
from bayesfish.methods.production.dynamics import FLOOR, process_errors, trajectory
from bayesfish.sampling.graph import Graph

Q_REACH = 15.0  # of log q's default prior, each way from a typical value: a factor of three million


def define(g: Graph) -> None:
    r = rate(g)
    K, psi, m = size(g, r), g.prior("psi"), shape(g)
    C = catch(g)
    log_P = (random_depletion if g.flags["process_error"] else exact_depletion)(g, r, K, psi, m, C)
    log_B = stock(g, r, K, psi, m, C, log_P)
    if g.flags["has_index"]:
        observe(g, catchability(g), log_B + changes_in_q(g), index_variance(g))


def shape(g: Graph) -> Any:
    import pytensor.tensor as pt

    if g.has("m"):
        return g.model["m"] if "m" in g.model.named_vars else g.prior("m")
    return pt.constant(1.0 if g.flags["shape"] == "fox" else 2.0, dtype="float64")


def peak(g: Graph) -> Any:
    """Bmsy over K."""
    m = shape(g)
    return np.exp(-1) if g.flags["shape"] == "fox" else m ** (-1 / (m - 1))


def rate(g: Graph) -> Any:
    """r, from its own prior or from that of Fmsy."""
    return g.prior("r") if g.has("r") else g.prior_through(stated(g, "Fmsy"), "r", 1 / shape(g))


def size(g: Graph, r: Any) -> Any:
    """K, from its own prior or from that of MSY."""
    return g.prior("K") if g.has("K") else g.prior_through(stated(g, "MSY"), "K", r / shape(g) * peak(g))


def stated(g: Graph, point: str) -> str:
    """The name under which a reference point has its prior, which is on the deterministic one."""
    return point if g.has(point) else f"deterministic_{point}"


def reference_point(g: Graph, name: str, value: Any) -> Any:
    """One that has a prior is in the model already."""
    return g.model[name] if g.has(name) else g.report(name, value)


def catch(g: Graph) -> Any:
    import pymc as pm

    if not g.flags["catch_error"]:
        return g["catch"]
    error = pm.Normal("catch_error", dims="year")
    return g.report("true_catch", g["catch"] * pm.math.exp(g["catch_sigma"] * error), "year")


# The stock.


def growth(g: Graph, log_P: Any, r: Any, m: Any) -> Any:
    """A year's production over the biomass: r/(m-1) (1 - P^(m-1)), or Fox's limit of that."""
    import pytensor.tensor as pt

    if g.flags["shape"] == "schaefer":
        return r * (1 - pt.exp(log_P))
    return -r * log_P if g.flags["shape"] == "fox" else -r / (m - 1) * pt.expm1((m - 1) * log_P)


def limited(g: Graph, growth: Any, log_P: Any, p_lim: Any) -> Any:
    """Below p_lim, production falls in proportion to the stock."""
    import pytensor.tensor as pt

    return growth * pt.minimum(pt.exp(log_P) / p_lim, 1) if g.flags["is_limited"] else growth


def next_year(g: Graph, log_P: Any, taken: Any, r: Any, m: Any, p_lim: Any) -> Any:
    """Log depletion after a year's production and catch, before process error. `taken` is C/K."""
    import pytensor.tensor as pt

    left = pt.exp(log_P) * (1 + limited(g, growth(g, log_P, r, m), log_P, p_lim)) - taken
    # Below the floor the logarithm goes on as a slower curve of the same slope, which leads chains back.
    return pt.log(pt.switch(left > FLOOR, left, FLOOR**2 / (2 * FLOOR - pt.minimum(left, FLOOR))))


def no_collapse(expected: Any) -> Any:
    """A stock that bore its catches did not collapse, even in years that no index covers."""
    import pytensor.tensor as pt

    return -(pt.maximum(np.log(FLOOR) - expected, 0) ** 2).sum()


def exact_depletion(g: Graph, r: Any, K: Any, psi: Any, m: Any, C: Any) -> Any:
    """Log P after the first year, with no process error."""
    import pymc as pm
    import pytensor

    log_P = pytensor.scan(
        lambda taken, log_P, *parameters: next_year(g, log_P, taken, *parameters),
        sequences=[C[: g.model.dim_lengths["step"]] / K],
        outputs_info=[pm.math.log(psi)],
        non_sequences=[r, m, g["p_lim"]],
        return_updates=False,
    )
    pm.Potential("no_collapse", no_collapse(log_P))
    return log_P


def random_depletion(g: Graph, r: Any, K: Any, psi: Any, m: Any, C: Any) -> Any:
    """Log P after the first year, as one random path."""
    taken = C[: g.model.dim_lengths["step"]] / K
    return random_path(partial(path_density, g), _draw_path, taken, r, psi, m, *process_error(g), g["p_lim"])


def random_path(density: Any, draw: Any, fishing: Any, r: Any, psi: Any, *others: Any) -> Any:
    """`log_P`, of either dynamics. `fishing` has a value for each step, and the other arguments are scalars."""
    import pymc as pm
    import pytensor.tensor as pt

    return pm.CustomDist(
        "log_P",
        *(fishing, r, psi, *others),
        logp=density,
        random=draw,
        support_point=lambda _path, _size, fishing, _r, psi, *_: pt.full_like(fishing, pt.log(psi)),
        signature="(t),(),(),(),(),(),()->(t)",
        dims="step",
    )


def process_error(g: Graph) -> tuple[Any, Any]:
    """Its standard deviation, and its correlation from one year to the next."""
    import pytensor.tensor as pt

    sigma = g.report("sigma_proc", pt.sqrt(g.prior("var_proc"))) if g.has("var_proc") else g.prior("sigma_proc")
    return sigma, g.prior("rho_proc") if g.has("rho_proc") else pt.zeros(())


def path_density(g: Graph, log_P: Any, taken: Any, r: Any, psi: Any, m: Any, sigma: Any, rho: Any, p_lim: Any) -> Any:
    """The process errors that a path implies are a stationary AR(1) series."""
    import pymc as pm
    import pytensor.tensor as pt

    expected = next_year(g, pt.concatenate([pt.log(psi)[None], log_P[:-1]]), taken, r, m, p_lim)
    e = log_P - expected
    first, later = pm.Normal.dist(0, sigma), pm.Normal.dist(0, sigma * pt.sqrt(1 - rho**2))
    return pm.logp(first, e[0]) + pm.logp(later, e[1:] - rho * e[:-1]).sum() + no_collapse(expected)


def _draw_path(taken: np.ndarray, *parameters: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
    """A path that collapses stays at the floor."""
    draws = np.broadcast_shapes(size or (), taken.shape[:-1], *map(np.shape, parameters))
    r, psi, m, sigma, rho, p_lim = (np.broadcast_to(values, draws).ravel() for values in parameters)
    taken = np.broadcast_to(taken, (*draws, taken.shape[-1])).reshape(len(r), -1)
    P = trajectory(r, m, psi, taken, process_errors(sigma, rho, rng.standard_normal(taken.shape)), p_lim)
    return np.log(np.nan_to_num(P[:, 1:], nan=FLOOR)).reshape(*draws, -1)


def stock(g: Graph, r: Any, K: Any, psi: Any, m: Any, C: Any, log_P: Any) -> Any:
    """Report the biomass, the reference points and the status. Returns log B at each observation."""
    import pytensor.tensor as pt

    biomass = g.report("biomass", K * pt.concatenate([psi[None], pt.exp(log_P)]), "state_year")
    Bmsy = g.report("Bmsy", K * peak(g))
    Fmsy, last = reference_point(g, "Fmsy", r / m), biomass[C.shape[0] - 1]
    reference_point(g, "MSY", Fmsy * Bmsy)
    g.report("B_Bmsy", last / Bmsy)
    g.report("F_Fmsy", C[-1] / last / Fmsy)
    g.report("B_Bmsy_end", K * pt.exp(_after_last_catch(g, pt.log(biomass / K), C / K, r, m)) / Bmsy)
    beliefs.further_densities(g, C / biomass[: C.shape[0]])
    return between_states(g, pt.log(biomass))


def _after_last_catch(g: Graph, log_P: Any, taken: Any, r: Any, m: Any) -> Any:
    """Log P: a state if an index has seen it, and otherwise one more year of the process."""
    import pymc as pm
    import pytensor.tensor as pt

    expected = next_year(g, log_P[-2:], taken[-2:], r, m, g["p_lim"])
    ahead = expected[1]
    if g.flags["process_error"]:
        rho = g.model["rho_proc"] if g.has("rho_proc") else 0.0
        ahead += rho * (log_P[-1] - expected[0]) + g.model["sigma_proc"] * (1 - rho**2) ** 0.5 * pm.Normal("last_shock")
    return pt.switch(log_P.shape[0] > taken.shape[0], log_P[-1], ahead)


def between_states(g: Graph, log_B: Any) -> Any:
    """Log B at the moment of each index value."""
    return (1 - g["obs_share"]) * log_B[g["obs_state"]] + g["obs_share"] * log_B[g["obs_next"]]


# The indices.


def catchability(g: Graph) -> Any:
    if g.flags["holds_q"]:
        return beliefs.with_own_priors(g, "q", _usual_catchability(g, "usual_q"))
    return _usual_catchability(g, "q")


def _usual_catchability(g: Graph, name: str) -> Any:
    import pymc as pm

    if g.has(name):
        return g.prior(name)
    low, high = g["typical_log_q"] - Q_REACH, g["typical_log_q"] + Q_REACH
    if g.flags["q_prior"] == "uniform":
        return pm.Uniform(name, pm.math.exp(low), pm.math.exp(high), dims="series")
    return g.report(name, pm.math.exp(pm.Uniform("log_q", low, high, dims="series")), "series")


def changes_in_q(g: Graph, shocks_for: Callable[[Any], Any] | None = None) -> Any:
    """Log catchability at each observation, less log q: a random walk about its own mean, and `log_q_effect`.

    That is zero, for a user to replace with `pm.do`. `obs_year` and `obs_series` say which observation is which.
    `shocks_for` lets the sampler make the walk's standard normal shocks in its own way.
    """
    import pymc as pm

    series, effect, _ = g["obs_series"], g["log_q_effect"], g["obs_year"]
    if not g.has("sigma_q"):
        return effect
    step = g.prior("sigma_q")[series] * pm.math.sqrt(g["obs_gap"])  # the walk's sd since the last observation
    walk = (step * (shocks_for(step) if shocks_for else pm.Normal("drift_shock", dims="obs"))).cumsum()
    return effect + g.report("log_q_drift", walk - (by_series(g, walk) / g["series_length"])[series], "obs")


def index_variance(g: Graph) -> Any:
    sigma = (
        beliefs.with_own_priors(g, "sigma_obs", g.prior("usual_sigma_obs"))
        if g.has("usual_sigma_obs")
        else g.prior("sigma_obs")
    )
    return g["known_variance"] + (sigma**2)[g["obs_series"]]


def observe(g: Graph, q: Any, log_seen: Any, variance: Any) -> None:
    import pymc as pm

    mean = pm.math.log(q)[g["obs_series"]] + log_seen
    pm.Normal("log_index", mean, pm.math.sqrt(variance), observed=g["log_index_data"], dims="obs")


def by_series(g: Graph, values: Any) -> Any:
    """The sum of a value over each series' observations."""
    import pytensor.tensor as pt

    return pt.zeros((g.model.dim_lengths["series"],))[g["obs_series"]].inc(values)
