"""Suda's model: constant recruitment to a stock that is at equilibrium, unfished or not, before the first year."""

from typing import Any

from bayesfish.sampling.graph import Graph


def define(g: Graph) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    log_C, sigma, data = pt.log(expected_catch(g)), g.prior("sigma"), {"observed": g["log_catch_data"], "dims": "obs"}
    if g.has("rho"):  # a strong or weak year class stays in the catch for years
        years = g["gap"].cumsum()
        pm.MvNormal("log_catch", log_C, sigma**2 * g.prior("rho") ** abs(years[:, None] - years), **data)
    else:
        pm.Normal("log_catch", log_C, sigma, **data)


def expected_catch(g: Graph) -> Any:
    """The stock, the one measurement of its Z, and its catch in the years that are fitted."""
    import pymc as pm
    import pytensor.tensor as pt

    R, M, q, f = g.prior("R"), g.prior("M"), g.prior("q"), g["effort"]
    Z = M + q * f
    # N[t+1] = N[t] exp(-Z[t]) + R, as a sum over cohorts. The first stands for all that came before it.
    deaths, before = Z.cumsum() - Z, M + q * g.prior("earlier_effort") if g.has("earlier_effort") else M
    survival = g["is_recruited"] * pt.exp(g["is_recruited"] * (deaths[None, :] - deaths[:, None]))
    N = g.report("N", R * (survival * (1 + g["is_first"] / pt.expm1(before))).sum(axis=1), "year")
    pm.Normal("Z_observed", g.report("Z", M + q * g["Z_effort"]), g["Z_se"], observed=g["Z_data"])
    return (N * q * f / Z * -pt.expm1(-Z))[g["fitted"]]
