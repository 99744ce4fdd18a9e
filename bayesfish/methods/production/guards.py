"""Floors and limits that keep production's equations finite. A sound stock never meets them."""

import numpy as np

from bayesfish.sampling.maths import Array, Number, exp, expm1, log, maximum, minimum, where

FLOOR = 1e-4  # of K: below this a stock has collapsed
LOG_P_RANGE = (-200.0, 20.0)  # in continuous time, where an emptied stock's logarithm must still be a number
MOST_F = 3.0  # a year, beyond r: in continuous time, what would leave a twentieth of a stock growing at its fastest
Q_REACH = 15.0  # of log q's default prior, each way from a typical value: a factor of three million


def off_zero(power: Number, least: float = 1e-12) -> Array:
    """Kept slightly away from zero, so that the general curve also gives Fox's limit."""
    return where(maximum(power, -power) < least, least, power)


def box_cox(log_x: Number, power: Number) -> Number:
    """(x^power - 1) / power, or its limit log x."""
    if isinstance(power, float) and power in (0, 1):
        return exp(log_x) - 1 if power else log_x
    return expm1(off_zero(power) * log_x) / off_zero(power)


def over(F: Array, Fmsy: Number) -> Array:
    """F/Fmsy. No fishing is no overfishing, even where Fmsy is zero."""
    return F / where(F > 0, Fmsy, 1.0)


def floored_log(P: Array) -> Array:
    """Below the floor the logarithm goes on as a slower curve of the same slope, so chains can find their way back."""
    return log(where(P > FLOOR, P, FLOOR**2 / (2 * FLOOR - minimum(P, FLOOR))))


def within_bounds(log_P: Array, low: Number, high: Number) -> Array:
    """A log density. Log P beyond a bound counts as a normal deviation, with JABBA's precision of 1,000."""
    return -500 * ((maximum(log(low) - log_P, 0) + maximum(log_P - log(high), 0)) ** 2).sum(axis=-1)


def no_collapse(log_P: Array) -> Array:
    """A log density. A stock that supplied its catches did not collapse, even in years that no index covers."""
    return -(maximum(np.log(FLOOR) - log_P, 0) ** 2).sum()


def high_F_penalty(F: Array, r: Number) -> Array:
    """A log density. Nothing else keeps F from running off to infinity as B goes to zero, in years with no index."""
    return -12.5 * (log(maximum(F / (MOST_F + r), 1)) ** 2).sum(axis=-1)
