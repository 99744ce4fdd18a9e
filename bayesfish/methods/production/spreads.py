"""The errors' standard deviations in PyMC. Each has its own prior, or follows from a prior on its ratio to another.

alpha is sigma_obs over sigma_proc, and beta is sigma_catch over sigma_F.
"""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.production.fields import StockData, StockPriors


def of_process(d: StockData, p: StockPriors) -> Tensor:
    if p.sigma_proc or p.sigma_proc.is_made:
        return p.sigma_proc()
    if p.var_proc:
        return pm.Deterministic("sigma_proc", pt.sqrt(p.var_proc()))
    return pm.Deterministic("sigma_proc", pt.exp(pt.log(of_indices(d, p)).mean()) / (p.alpha or p.usual_alpha)())


def of_indices(d: StockData, p: StockPriors) -> Tensor:
    if p.sigma_obs or p.sigma_obs.is_made:
        return p.sigma_obs()
    if not d.sigma_by_index:
        return p.alpha.through("sigma_obs", 1 / of_process(d, p))
    usual = p.usual_sigma_obs() if p.usual_sigma_obs else p.usual_alpha.through("usual_sigma_obs", 1 / of_process(d, p))
    return pm.Deterministic("sigma_obs", with_index_priors(p, "sigma_obs", usual)[d.sigma_source], dims="series")


def of_fishing(p: StockPriors) -> Tensor:
    return p.sigma_F() if p.sigma_F or p.sigma_F.is_made else pm.Deterministic("sigma_F", of_catch(p) / p.beta())


def of_catch(p: StockPriors) -> Tensor:
    return (
        p.sigma_catch() if p.sigma_catch or p.sigma_catch.is_made else p.beta.through("sigma_catch", 1 / of_fishing(p))
    )


def with_index_priors(p: StockPriors, name: str, usual: Tensor) -> Tensor:
    """A vector by series, in which each index that has a prior of its own takes that."""
    for variable in (variable for variable in p.names if variable.startswith(f"{name}_of_")):
        usual = usual[int(variable.removeprefix(f"{name}_of_"))].set(p[variable]())
    return usual
