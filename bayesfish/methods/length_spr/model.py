"""Each year's lengths are those of a stock at equilibrium, with more scatter than counting gives."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.length_spr.equations import Biology, catch_shares, numbers, selectivity
from bayesfish.sampling.fields import Data, Priors, Unknown, with_fields
from bayesfish.sampling.maths import sums_by


class Lengths(Data):
    edges: Tensor
    obs_of_cell: Tensor  # a plus group, or the empty classes at either end, are one observation
    sample_size: Tensor  # of each observation's year
    counts: Tensor


class StockPriors(Priors):
    Linf: Unknown
    cv_Linf: Unknown
    M_k: Unknown
    M: Unknown
    k: Unknown
    F_M: Unknown
    SL50: Unknown
    SL_width: Unknown
    sigma_Z: Unknown
    dispersion: Unknown


@with_fields
def define(d: Lengths, p: StockPriors) -> None:
    for name in p.names:  # maturity and b are for SPR alone
        p[name]()
    fish = Biology(p.Linf(), p.cv_Linf(), p.M_k() if p.M_k else pm.Deterministic("M_k", p.M() / p.k()))
    F_M, SL50, width = (pt.atleast_1d(value()) for value in (p.F_M, p.SL50, p.SL_width))
    # Strong and weak year classes make the lengths fall off as if Z were higher or lower than it is.
    seen = pm.LogNormal("apparent_Z_M", pt.log1p(F_M), p.sigma_Z(), dims="year") - 1
    selected = selectivity(d.edges, SL50, SL50 + width)
    shares = catch_shares(d.edges, numbers(d.edges, fish, seen, selected), selected)
    mean = d.sample_size * sums_by(d.obs_of_cell, d.lengths["obs"], shares.ravel())
    pm.NegativeBinomial("catch", n=mean / p.dispersion(), p=1 / (1 + p.dispersion()), observed=d.counts, dims="obs")
