"""Correlated errors as each year's given the one before: no matrix to factor, and a likelihood for every year."""

from bayesfish.methods.suda.model import expected_catch
from bayesfish.sampling.graph import Graph


def define(g: Graph) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    log_C, observed = pt.log(expected_catch(g)), g["log_catch_data"]
    sigma, carried = g.prior("sigma"), (g["gap"] > 0) * pt.exp(pt.log(g.prior("rho")) * g["gap"])
    expected = log_C + carried * (observed - log_C)[g["previous"]]
    pm.Normal("log_catch", expected, sigma * pt.sqrt(1 - carried**2), observed=observed, dims="obs")
