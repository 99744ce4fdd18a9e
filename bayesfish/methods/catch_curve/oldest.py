"""Ages at the end of a table that are not ages: codes for fish that were not aged, and plus groups with no sign."""

import numpy as np
import pandas as pd

from bayesfish.core.text import number
from bayesfish.methods.classical import Line
from bayesfish.tables import Table

_CODES = (77, 88, 98, 99, 100, 888, 998, 999)
_LEAP = 20  # years beyond the next oldest fish


def codes_among(ages: pd.Series) -> tuple[list[float], float | None]:
    """The codes, and the first age that is not one but lies as far beyond the rest."""
    distinct = np.unique(ages.dropna())
    real = distinct[distinct >= 0]
    leaps = np.flatnonzero(np.diff(real) > np.maximum(_LEAP, real[:-1] / 2))
    beyond = real[leaps[0] + 1 :] if len(leaps) else real[:0]
    odd = [age for age in beyond if age not in _CODES and age > 3 * real[leaps[0]]]
    return [*distinct[distinct < 0], *(age for age in beyond if age in _CODES)], next(iter(odd), None)


def chance_of_last(totals: pd.Series, least: float | None = None, unit: float = 0) -> tuple[float, float]:
    """The chance of so many fish at the last age if it were one age, and how many times the expected number it has.

    The chance is 1 unless a plus group, which holds 1/(1 - S) times that number, explains them better. Of other
    classes than ages, give the `least` number of times that would show pooling. If the totals were raised from a
    sample, `unit` is how many of the last age one sampled fish stands for.
    """
    from scipy.special import stdtr

    if len(totals) < 4 or totals.iloc[-1] <= 0:
        return 1.0, 1.0
    limb = totals.iloc[:-1].loc[totals.iloc[:-1].idxmax() :]
    limb = limb[limb > 0]
    limb = limb.iloc[int(len(limb) > 4) :]  # the peak was chosen for being high, which would steepen the line
    if len(limb) < 3:
        return 1.0, 1.0
    ages, at = limb.index.to_numpy(float), np.array([1.0, totals.index[-1]])
    line = Line.through(ages, np.log(limb))
    if line.slope >= 0:
        return 1.0, 1.0
    expected = np.exp(line.intercept + line.slope * at[1])
    excess = np.log(totals.iloc[-1] / expected)
    scatter = max(np.sum((np.log(limb) - line.intercept - line.slope * ages) ** 2) / line.freedom, 0.05**2)
    leverage = 1 + 1 / len(ages) + (at[1] - ages.mean()) ** 2 / np.sum((ages - ages.mean()) ** 2)
    # Counts of a few fish scatter more than the larger ones before them, and none at all would not be listed.
    unit = unit or float(not (totals % 1).any())
    counting = unit / np.sqrt(expected * totals.iloc[-1])
    if excess < (np.log(least) if least else -np.log(-np.expm1(line.slope)) / 2) or totals.iloc[-1] < 5 * unit:
        return 1.0, 1.0
    variance = scatter * leverage + counting
    freedom = line.freedom * (variance / (scatter * leverage)) ** 2  # Satterthwaite's: the counting part is known
    # Where year classes vary much the line says little, but one age seldom has twice the fish of the three before it.
    most = 0.02 if not least and totals.iloc[-1] > 2 * totals.iloc[-4:-1].max() else 1.0
    return min(float(stdtr(freedom, -excess / np.sqrt(variance))), most), float(np.exp(excess))


def is_plus_group(table: Table, last: str, chance: float, times: float, option: str) -> bool:
    """This errs towards yes: leaving out a single class costs little, but fitting a plus group as one lowers Z."""
    said = (
        f"{last} holds {number(times)} times the fish that those before it lead to, so it was taken as a plus group. "
        f"If it is not one, include it in {option}."
    )
    if chance < 0.025:
        (table.account.warnings if chance < 0.005 else table.notes).append(said)
    return chance < 0.025
