"""Correlated errors as each year's given the one before: no matrix to factor, and a likelihood for every year."""

import pymc as pm
import pytensor.tensor as pt

from bayesfish.methods.suda.model import SudaPriors, Years, expected_catch
from bayesfish.sampling.fields import with_fields


@with_fields
def define(d: Years, p: SudaPriors) -> None:
    log_C, observed = pt.log(expected_catch(d, p)), d.log_catch_data
    sigma, carried = p.sigma(), (d.gap > 0) * pt.exp(pt.log(p.rho()) * d.gap)
    expected = log_C + carried * (observed - log_C)[d.previous]
    pm.Normal("log_catch", expected, sigma * pt.sqrt(1 - carried**2), observed=observed, dims="obs")
