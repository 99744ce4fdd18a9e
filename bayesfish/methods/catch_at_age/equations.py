"""The equations of the cohorts (Nielsen and Berg 2014), for NumPy's draws or a model's variables alike.

Arrays end in (year, age). The last age is the plus group.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from bayesfish.sampling.fields import Data, Priors, Unknown
from bayesfish.sampling.maths import Array, Number, exp, expm1, joined, log, log1p, sqrt, sums_by, where

FIRST_F_SD, FIRST_N_SD, Q_SD = 1.5, 3.0, 5.0  # of the wide priors on the first year's logarithms, and on log q


class AgedData(Data):
    """A cell is a place in a (year, age) array, counted along its rows."""

    M: Array
    spawning_weight: Array  # maturity times the weight in the stock
    catch_weight: Array
    yield_weight: Array  # what is landed, for each fish that is caught
    F_before: Array  # the shares of F and M before spawning
    M_before: Array
    F_of_age: Array  # which of the F's each age has
    is_fished: Array
    open_share: Array  # of each year's F: 1, or next to nothing if the fishery was closed
    fbar_weight: Array
    first_log_F: Array  # rough values, for the wide priors
    first_log_N: Array
    typical_log_q: Array
    is_first_year: Array
    parent_year: Array  # of each year's recruits; negative if that is before the table
    is_recruit: Array
    follows_last_year: Array  # 1 where the error in N is correlated with that of the year before
    follows_last_age: Array  # or of the age before
    catch_cell: Array
    part_cell: Array  # a survey's value is a weighted sum of parts: one age, a plus group, or a biomass
    part_weight: Array
    part_time: Array
    part_of: Array
    index_q: Array
    effort_year: Array
    effort_q: Array
    sigma_of: Array  # this and the next two are for all values: the catches, then the surveys', then the efforts
    rho_of: Array
    follows: Array  # 1 where a value's error is correlated with the one before it
    seen: Array  # the places of those above zero
    log_observed_data: Array
    unseen: Array
    zeros: Array
    detection_limit: Array
    recruitment: str
    has_surveys: bool
    has_effort: bool
    has_zeros: bool


class AgedPriors(Priors):
    sigma_F: Unknown
    rho_F: Unknown
    sigma_recruits: Unknown
    rho_recruits: Unknown
    sigma_survival: Unknown
    rho_survival: Unknown
    sigma_catch: Unknown
    sigma_index: Unknown
    rho_obs: Unknown
    nu: Unknown
    M_scale: Unknown
    R_median: Unknown
    R_max: Unknown
    SSB_scale: Unknown


class Rates(NamedTuple):
    F: Array
    M: Array

    @property
    def Z(self) -> Array:
        return self.F + self.M


def rates(d: AgedData, log_F: Array, M_scale: Any = None) -> Rates:
    F = exp(log_F)[..., d.F_of_age] * d.is_fished * d.open_share[:, None]
    return Rates(F, d.M if M_scale is None else d.M * M_scale[..., None, None])


def spawners_of(d: AgedData, r: Rates) -> Array:
    """What a fish at the start of the year adds to the spawning biomass."""
    return d.spawning_weight * exp(-d.F_before * r.F - d.M_before * r.M)


def mean_F(d: AgedData, F: Array) -> Array:
    return (F * d.fbar_weight).sum(axis=-1)


def log_catch(log_N: Array, F: Array, Z: Array) -> Array:
    """Baranov's equation."""
    return log_N + log(F / Z * -expm1(-Z))


def log_survivors(log_N: Array, Z: Array) -> Array:
    """Next year's fish, from the second age on. The plus group keeps its own survivors."""
    left = log_N - Z
    return joined([left[..., :-2], left[..., -2:-1] + log1p(exp(left[..., -1:] - left[..., -2:-1]))])


def log_recruits(relation: str, SSB: Array, R_max: Number, SSB_scale: Number) -> Array:
    """`SSB_scale` is where Beverton and Holt's curve is half way up, Ricker's peaks, or the hockey stick bends."""
    S = SSB / SSB_scale
    if relation == "beverton-holt":
        return log(R_max * S / (1 + S))
    if relation == "ricker":
        return log(R_max * S) + 1 - S
    return log(R_max * S) - log1p(S**8) / 8  # with its corner rounded


def F_errors(log_F: Array, first: Array) -> Array:
    """Each year's step in the random walk. The first year's is from a rough value."""
    return log_F - joined([0 * log_F[..., :1, :] + first, log_F[..., :-1, :]], -2)


def F_sd(d: AgedData, sigma_F: Number) -> Array:
    return where(d.is_first_year[:, None], FIRST_F_SD, sigma_F)


class Cohorts(NamedTuple):
    """What the numbers at age follow from. `R_level` is R_median, or else a curve's R_max, with the last three."""

    recruitment: str
    first_log_N: Array
    Z: Array
    R_level: Any = None
    SSB_scale: Any = None
    spawners: Any = None
    parent_year: Any = None


def cohorts_of(d: AgedData, r: Rates, values: Mapping[str, Array]) -> Cohorts:
    curve = (values["SSB_scale"], spawners_of(d, r), d.parent_year) if "R_max" in values else ()
    return Cohorts(d.recruitment, d.first_log_N, r.Z, values.get("R_max", values.get("R_median")), *curve)


def N_errors(log_N: Array, c: Cohorts) -> Array:
    """Log N, less what the years before lead to. With no level or parents to go by, recruits follow last year's."""
    recruits = log_N[..., :-1, 0]
    if c.SSB_scale is not None:
        SSB = (exp(log_N) * c.spawners).sum(axis=-1)[..., c.parent_year[1:]]
        born = log_recruits(c.recruitment, SSB, c.R_level[..., None], c.SSB_scale[..., None])
        recruits = where(c.parent_year[1:] < 0, recruits, born)
    elif c.R_level is not None:
        recruits = 0 * recruits + log(c.R_level)[..., None]
    later = joined([recruits[..., None], log_survivors(log_N, c.Z)[..., :-1, :]])
    return log_N - joined([0 * log_N[..., :1, :] + c.first_log_N, later], -2)


class Spreads(NamedTuple):
    """Of the errors in N. Recruits' are correlated between years, and survivors' between ages."""

    sd: Array
    year_rho: Array
    age_rho: Array

    def given_those_before(self, errors: Array) -> tuple[Array, Array]:
        """Each error's mean and sd."""
        from_year, sd_by_year = given_the_one_before(errors, self.sd, self.year_rho, axis=-2)
        from_age, sd_by_age = given_the_one_before(errors, self.sd, self.age_rho)
        return from_year + from_age, sd_by_year * sd_by_age / self.sd


def N_spreads(d: AgedData, p: Mapping[str, Number]) -> Spreads:
    """`sigma_recruits` is the sd of the part that is new each year."""
    year_rho, age_rho = p.get("rho_recruits", 0.0), p.get("rho_survival", 0.0)
    sd = where(d.is_recruit, p["sigma_recruits"] / sqrt(1 - year_rho**2), p["sigma_survival"])
    sd = where(d.is_first_year[:, None], FIRST_N_SD, sd)
    return Spreads(sd, year_rho * d.follows_last_year, age_rho * d.follows_last_age)


def _at(values: Array, cells: Array) -> Array:
    return values.reshape((*(values.shape[i] for i in range(values.ndim - 2)), -1))[..., cells]


def expected(d: AgedData, log_N: Array, r: Rates, log_q: Any) -> Array:
    """The logarithm of every catch, then of every survey's value, then of every effort."""
    Z = r.Z
    parts = [log_catch(*(_at(values, d.catch_cell) for values in (log_N, r.F, Z)))]
    if d.has_surveys:
        alive = d.part_weight * exp(_at(log_N, d.part_cell) - d.part_time * _at(Z, d.part_cell))
        parts.append(log_q[..., d.index_q] + log(sums_by(d.part_of, d.lengths["index_value"], alive)))
    if d.has_effort:
        parts.append(log(mean_F(d, r.F)[..., d.effort_year]) - log_q[..., d.effort_q])
    return joined(parts)


def given_the_one_before(errors: Array, sd: Array, rho: Array, axis: int = -1) -> tuple[Array, Array]:
    """The mean and sd of each error, where `rho` is its correlation with the one before it along the axis."""
    z = (errors / sd).swapaxes(axis, -1)
    return rho * sd * joined([0 * z[..., :1], z[..., :-1]]).swapaxes(axis, -1), sd * sqrt(1 - rho**2)
