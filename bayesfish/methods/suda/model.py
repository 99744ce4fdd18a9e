"""Suda's model: constant recruitment to a stock that is at equilibrium, unfished or not, before the first year."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.sampling.fields import Data, Priors, Unknown, with_fields


class Years(Data):
    effort: Tensor
    is_recruited: Tensor  # as (year, cohort)
    is_first: Tensor
    fitted: Tensor  # the years that have a catch
    gap: Tensor  # since the one before
    previous: Tensor
    log_catch_data: Tensor
    Z_data: Tensor
    Z_se: Tensor
    Z_effort: Tensor


class SudaPriors(Priors):
    R: Unknown
    M: Unknown
    q: Unknown
    earlier_effort: Unknown
    sigma: Unknown
    rho: Unknown


@with_fields
def define(d: Years, p: SudaPriors) -> None:
    log_C, sigma, data = pt.log(expected_catch(d, p)), p.sigma(), {"observed": d.log_catch_data, "dims": "obs"}
    if p.rho:  # a strong or weak year class stays in the catch for years
        years = d.gap.cumsum()
        pm.MvNormal("log_catch", log_C, sigma**2 * p.rho() ** abs(years[:, None] - years), **data)
    else:
        pm.Normal("log_catch", log_C, sigma, **data)


def expected_catch(d: Years, p: SudaPriors) -> Tensor:
    """The stock, the one measurement of its Z, and its catch in the years that are fitted."""
    R, M, q, f = p.R(), p.M(), p.q(), d.effort
    Z = M + q * f
    # N[t+1] = N[t] exp(-Z[t]) + R, as a sum over cohorts. The first stands for all that came before it.
    deaths, before = Z.cumsum() - Z, M + q * p.earlier_effort() if p.earlier_effort else M
    survival = d.is_recruited * pt.exp(d.is_recruited * (deaths[None, :] - deaths[:, None]))
    N = pm.Deterministic("N", R * (survival * (1 + d.is_first / pt.expm1(before))).sum(axis=1), dims="year")
    pm.Normal("Z_observed", pm.Deterministic("Z", M + q * d.Z_effort), d.Z_se, observed=d.Z_data)
    return (N * q * f / Z * -pt.expm1(-Z))[d.fitted]
