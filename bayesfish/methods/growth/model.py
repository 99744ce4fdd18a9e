"""Length at age. The other forms' models share its groups."""

from collections.abc import Callable

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.growth.curves import length_at, length_sd
from bayesfish.sampling.fields import Data, Priors, Unknown, with_fields


class Fish(Data):
    x: Tensor
    y: Tensor
    obs_group: Tensor


class AgedFish(Fish):
    """Where fish were aged by length class, they are counted in cells of (group, class, age)."""

    kind_group: Tensor  # fish of one group and age are of one kind
    kind_age: Tensor
    kind_place: Tensor  # of the nearest of `ages`
    obs_kind: Tensor
    shortest: Tensor
    ages: Tensor
    age_is_plus: Tensor
    centres: Tensor  # of the classes of length
    class_width: Tensor
    aged: Tensor  # by group and class
    measured: Tensor
    is_counted: Tensor  # whether the table holds every fish of the class that was caught
    counted: Tensor  # the places of those classes
    counted_fish: Tensor
    cell: Tensor  # the places of the cells whose class has aged fish
    cell_count: Tensor
    is_by_length: bool
    has_counts: bool


class GrowthPriors(Priors):
    Linf: Unknown
    k: Unknown
    t0: Unknown
    cv_Linf: Unknown
    scatter_power: Unknown
    sigma_curve: Unknown
    plus_length: Unknown
    plus_cv: Unknown
    age_fall: Unknown
    age_dome: Unknown
    sigma_ages: Unknown


def by_group(p: Priors, name: str, typical: Tensor) -> Tensor:
    """A value for each group, drawn about the typical one. So a group with few fish borrows from the others."""
    if not (spread := p[f"{name}_spread"]):
        return typical[None]
    if name == "t0":
        return pm.Normal("t0_by_group", typical, spread(), dims="group")
    return pm.LogNormal(f"{name}_by_group", pt.log(typical), spread(), dims="group")


@with_fields
def define(d: AgedFish, p: GrowthPriors) -> None:
    lengths(d, p, lambda _curve, sigma: pm.Normal("off_curve", 0, sigma, dims=("group", "age")))


def lengths(d: AgedFish, p: GrowthPriors, off_curve: Callable[[Tensor, Tensor], Tensor]) -> None:
    """Each age's mean is off the curve by a share of its own, since year classes differ and no curve is exact."""
    Linf, k, t0 = (by_group(p, name, p[name]()) for name in ("Linf", "k", "t0"))
    curve = length_at(d.ages, Linf[:, None], k[:, None], t0[:, None])
    factor = 1 + off_curve(curve, p.sigma_curve())
    if d.is_by_length:
        mean = curve * factor
        sd = length_sd(mean, d.shortest, Linf[:, None], p.cv_Linf(), p.scatter_power())
        if p.plus_length:  # whose fish are of many ages, and say nothing of the curve
            mean = pt.where(d.age_is_plus, p.plus_length()[:, None], mean)
            sd = pt.where(d.age_is_plus, p.plus_cv() * mean, sd)
        observe_by_length(d, p, mean, sd)
    else:
        mean = length_at(d.kind_age, Linf[d.kind_group], k[d.kind_group], t0[d.kind_group])
        mean *= factor[d.kind_group, d.kind_place]
        sd = length_sd(mean, d.shortest, Linf[d.kind_group], p.cv_Linf(), p.scatter_power())
        pm.Normal("length", mean[d.obs_kind], sd[d.obs_kind], observed=d.y, dims="obs")


def observe_by_length(d: AgedFish, p: GrowthPriors, mean: Tensor, sd: Tensor) -> None:
    """Age given length, which does not depend on how many of each class were aged: p(a|l) = p(a) p(l|a) / p(l).

    `mean` and `sd` are of length, by group and age. Poisson counts with a fixed total are multinomial.
    """
    place = (d.ages - d.ages[0]) / (d.ages[-1] - d.ages[0])
    trend = place * (p.age_dome() * (1 - place) - p.age_fall())
    log_share = pm.Normal("log_age_share", trend, p.sigma_ages(), dims=("group", "age"))
    variance = (sd**2 + d.class_width**2 / 12)[:, None, :]
    misfit = (d.centres[:, None] - mean[:, None, :]) ** 2 / variance
    joint = (pt.exp(-misfit / 2) + 1e-100) * (pt.exp(log_share)[:, None, :] / pt.sqrt(variance))
    of_class = joint.sum(axis=2)
    expected = (d.aged / of_class)[:, :, None] * joint
    pm.Poisson("ages_in_class", expected.ravel()[d.cell], observed=d.cell_count, dims="obs")
    if d.has_counts:  # the classes in which every fish was measured are a sample of p(l)
        shares = d.is_counted * of_class
        total = (d.is_counted * d.measured).sum(axis=1) / (shares.sum(axis=1) + 1e-150)
        mean = (total[:, None] * shares).ravel()[d.counted] + 1e-100
        pm.Poisson("lengths", mean, observed=d.counted_fish, dims="counted_class")
