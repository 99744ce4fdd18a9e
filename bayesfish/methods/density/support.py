"""Which years the logbook can speak for, and which of them it can compare."""

import numpy as np

from bayesfish.core.text import listing
from bayesfish.methods.density.honma import Design

# A year is thinly sampled under these shares of the median year's. Neither depends on the catch, so a year in
# which the stock was low is as well sampled as any other.
THIN_PLACES, THIN_EFFORT = 1 / 3, 1 / 5


def linked_sets(year: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each year, the first year that a chain of shared places, or of a factor's levels, joins it to."""
    sets = np.arange(year.max() + 1)
    while True:
        through = np.full(other.max() + 1, len(sets))
        np.minimum.at(through, other, sets[year])
        joined = sets.copy()
        np.minimum.at(joined, year, through[other])
        if np.array_equal(joined, sets):
            return sets
        sets = joined


def unlinked(design: Design) -> np.ndarray:
    """Which years share no place, even by way of other years, with the most widely fished one."""
    sets = linked_sets(design.year, design.place)
    return np.asarray(sets != sets[_places(design).argmax()])


def without_catch(design: Design) -> np.ndarray:
    return np.bincount(design.year, design.catch) == 0


def _places(design: Design) -> np.ndarray:
    return np.asarray((design.by_year_and_place(design.effort) > 0).sum(axis=1))


def thin(design: Design) -> np.ndarray:
    places, effort = _places(design), np.bincount(design.year, design.effort)
    usual_places, usual_effort = (np.quantile(values, 0.5, method="higher") for values in (places, effort))
    return np.asarray((places < THIN_PLACES * usual_places) | (effort < THIN_EFFORT * usual_effort))


def compared_years(design: Design) -> np.ndarray:
    """The positions of the first and last years that are fit to compare, or else of the nearest to that.

    If only one year has a catch, it is given twice.
    """
    caught = ~without_catch(design)
    for wanted in (caught & ~unlinked(design) & ~thin(design), caught & ~unlinked(design), caught):
        if wanted.sum() > 1:
            break
    return np.flatnonzero(wanted)[[0, -1]]


def _runs(years: np.ndarray) -> str:
    """Years as text, with consecutive ones as a range."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return listing((f"{run[0]} to {run[-1]}" if len(run) > 1 else run[0] for run in runs), 4)


def passed_over(design: Design) -> str:
    """Why the answer leaves out the years at either end, and any with no catch."""
    first, last = compared_years(design)
    position, empty = np.arange(len(design.years)), without_catch(design)
    outside, apart = ((position < first) | (position > last)) & ~empty, unlinked(design)
    reasons = (
        (empty, " Nothing was caught in {}."),
        (outside & ~apart, " Sampling was thin in {}."),
        (outside & apart, " No fished square and quarter links {} to these years."),
    )
    return "".join(reason.format(_runs(design.years[chosen])) for chosen, reason in reasons if chosen.any())


def confounding(design: Design, name: str, levels: np.ndarray, codes: np.ndarray) -> list[str]:
    """A warning if a factor's levels fall into sets that were never fished in the same year."""
    sets = linked_sets(design.year, codes)
    if not sets.any():
        return []
    parts = []
    for first in np.unique(sets):
        used = levels[np.unique(codes[sets[design.year] == first])]
        parts.append(f"{listing(used, 3)} only in {_runs(design.years[sets == first])}")
    return [
        f"{name} is confounded with year ({'; '.join(parts[:4])}{'; and so on' * (len(parts) > 4)}). "
        "Its power cannot be told from a change in the stock, so the index across these periods rests on the priors. "
        "Add years in which the levels were fished side by side, or fit each period on its own."
    ]
