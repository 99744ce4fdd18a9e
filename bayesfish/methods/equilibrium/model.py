"""Pella and Tomlinson's equilibrium curve, U = (a + b f)^(1/(m-1)), in terms of MSY and f_opt."""

from typing import Any

from bayesfish.sampling.graph import Graph


def define(g: Graph) -> None:
    MSY = g.prior("MSY")
    if g.has("f_half"):  # m = 0
        observe(g, MSY / (g.prior("f_half") + g["effort"]))
    else:
        observe(g, catch_rate(g, MSY, g.prior("f_opt"), g.prior("m") if g.has("m") else g["exponent"]))


def catch_rate(g: Graph, MSY: Any, f_opt: Any, m: Any) -> Any:
    import pytensor.tensor as pt

    U_opt, spare = g.report("U_opt", MSY / f_opt), 1 - g["effort"] / f_opt
    if g.flags["fox"]:
        return U_opt * pt.exp(spare)
    return U_opt * pt.exp(pt.log1p(pt.maximum((m - 1) * spare, -1)) / (m - 1))  # zero once effort empties the stock


def observe(g: Graph, U: Any) -> None:
    import pymc as pm

    pm.Normal("log_cpue", pm.math.log(U), g.prior("sigma"), observed=g["log_cpue_data"], dims="obs")
