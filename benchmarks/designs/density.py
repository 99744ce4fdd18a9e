"""Small logbooks. The truth is the stock's density by year, with mean 1, and all years are judged together."""

from functools import partial

import numpy as np
import pandas as pd

import bayesfish as bf
from benchmarks.designs import Design, Trial


def logbook(
    rng: np.random.Generator,
    years: int = 4,
    squares: int = 4,
    quarters: int = 2,
    rate: float = 50,
    fall: float = 3,
    shifts: float = 0.0,
    skew: float = 0.3,
    empty: float = 0.0,
    weighed: bool = True,
    reach: float | None = None,
) -> Trial:
    """A stock that falls to 1 / `fall`. `rate` is a typical cell's catch, and the share `empty` catch nothing.

    `shifts` is the log sd of year by square, and twice that of year by quarter; `skew` is that of a cell. With a
    `reach`, the fleet moves from the richest squares to the poorest, and fishes only those within that share of the
    grounds from where it is.
    """
    year, square, quarter = np.indices((years, squares, quarters)).reshape(3, -1)
    time, stock = np.linspace(-0.5, 0.5, years), fall ** -np.linspace(-0.5, 0.5, years)
    seasons = rng.normal(0, shifts / 2, (years, quarters))
    logs = (
        np.sort(rng.normal(0, 0.7, squares))[::-1][square]
        + np.log([1.3, 1.0, 0.7, 1.1])[quarter]
        + rng.normal(0, 0.25, (squares, quarters))[square, quarter]
        + rng.normal(0, shifts, (years, squares))[year, square]
        + (seasons - seasons.mean(axis=1, keepdims=True))[year, quarter]
        + rng.normal(-(skew**2) / 2, skew, len(year))
    )
    effort = rng.lognormal(0, 0.6, len(year))
    mean = rate * effort * stock[year] * np.exp(logs) * (rng.random(len(year)) >= empty)
    fished = rng.random(len(year)) < 0.85
    if reach:
        fished &= np.abs(np.linspace(-0.5, 0.5, squares)[square] - time[year]) <= reach
    catch = 0.03 * mean if weighed else rng.poisson(mean)
    rows = pd.DataFrame({"year": 2001 + year, "quarter": 1 + quarter, "area": square, "effort": effort, "catch": catch})
    return bf.Density(rows[fished]), {"index": stock / stock.mean()}


DESIGNS: dict[str, Design] = {
    "density, 3 squares, half the counts zero": partial(logbook, squares=3, rate=0.7, weighed=False),
    "thin density, 15 squares, a fish in every third cell": partial(
        logbook, years=3, squares=15, quarters=1, rate=0.2, weighed=False
    ),
    "density, 4 squares, year-by-square sd 0.5": partial(logbook, shifts=0.5),
    "density, weights with 30% zeros and log sd 1.2": partial(logbook, squares=6, empty=0.3, skew=1.2),
    "density, a twentyfold fall while the fleet moves": partial(
        logbook, years=8, squares=8, fall=20, shifts=0.3, reach=0.15
    ),
}
