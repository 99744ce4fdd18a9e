"""How each observation enters the terms that involve time."""

from dataclasses import dataclass

import numpy as np

from bayesfish.methods.density.honma import Design

WAVES = 6  # cosines that stand for a random walk. They hold 91% of its variance, and all of its slow part.
MOST_YEAR_SQUARES = 25_000  # the sampler keeps each one's draws in memory

INTERACTIONS = ("year_square", "year_quarter")


@dataclass(frozen=True)
class Terms:
    square: np.ndarray
    quarter: np.ndarray
    year_quarter: np.ndarray
    year_square: np.ndarray
    joined: int  # how many squares share a year-by-square effect
    waves: dict[str, np.ndarray]  # for years, squares and factors: each one's part in each wave of the drift

    @classmethod
    def of(cls, design: Design, factors: list[np.ndarray]) -> "Terms":
        square, quarter = design.place_square[design.place], design.place_quarter[design.place]
        joined = 1
        while (year_square := pairs(square // joined, design.year)).max() >= MOST_YEAR_SQUARES:
            joined += 1
        time = ((design.years - design.years[0]) / np.ptp(design.years))[design.year]
        # The Karhunen-Loeve series of a random walk whose change over the series has sd 1.
        turns = np.pi * np.arange(1, WAVES + 1)
        cosines = np.sqrt(2) * np.cos(np.outer(turns, time)) / turns[:, None]
        groups = {"year": design.year, "square": square} | {f"factor{i}": codes for i, codes in enumerate(factors)}
        waves = {name: np.column_stack([_means(group, wave) for wave in cosines]) for name, group in groups.items()}
        waves = {name: values - values.mean(axis=0) for name, values in waves.items()}
        return cls(square, quarter, design.year * len(design.quarters) + quarter, year_square, joined, waves)


def pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A number for each combination that occurs."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _means(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.asarray(np.bincount(group, values) / np.bincount(group))
