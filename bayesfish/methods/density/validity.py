"""Honma's test: a three-way analysis of variance of log catch rate by year, quarter and square."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.core.text import listing
from bayesfish.methods.density.honma import Design
from bayesfish.methods.density.terms import pairs
from bayesfish.sampling.summary import shares

TERMS = ("square by quarter", "year by square", "year by quarter")
NEGLIGIBLE = 0.1  # log sd: a pattern that moves by under a tenth from year to year counts as the same
_PROBES = 6


def _residual_squares(columns: np.ndarray, groups: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """For each column, after weighted least squares on a level for each group of each term."""
    from scipy import sparse
    from scipy.sparse.linalg import lsqr

    root, rows = np.sqrt(weights), np.arange(len(weights))
    blocks = [sparse.csr_array((root / np.sqrt(np.bincount(g, weights))[g], (rows, g))) for g in groups]
    matrix = sparse.hstack(blocks, format="csr")
    return np.array([lsqr(matrix, root * y, atol=1e-8, btol=1e-8, iter_lim=3000)[3] ** 2 for y in columns])


def _rank(groups: list[np.ndarray]) -> int:
    sizes = [int(group.max()) + 1 for group in groups]
    columns = np.hstack([np.equal.outer(group, np.arange(size)) for group, size in zip(groups, sizes, strict=True)])
    return int(np.linalg.matrix_rank(columns.T.astype(float) @ columns.astype(float), hermitian=True))


@dataclass(frozen=True)
class Anova:
    table: pd.DataFrame  # empty if the design cannot test the interactions

    def verdict(self, modelled: bool = True) -> tuple[bool | None, str]:
        """`modelled` is whether the Bayesian model has the interactions with year."""
        if self.table.empty:
            why = "too few squares were fished in several quarters of several years"
            return None, f"Validity cannot be tested: {why}."
        rows = self.table.set_index("term")
        shifting = rows.loc[list(TERMS[1:])]
        if len(clear := shifting[shifting["sd_lower"] > NEGLIGIBLE]):
            sizes = listing(f"{term} (log sd {sd:.2f})" for term, sd in clear["sd"].items())
            effect = (
                "The classical index assumes that it does not. The model's index and its intervals allow for it."
                if modelled
                else "The index's intervals leave this out, and are too narrow."
            )
            return False, (
                f"The validity test fails: the pattern of density changes between years, with interactions of {sizes}. "
                f"{effect}"
            )
        if not (shifting["sd_upper"] < 2 * NEGLIGIBLE).all():
            why = "the data neither show nor rule out a pattern that changes between years"
            return None, f"The validity test is inconclusive: {why}."
        seasonal = "matters, as the method expects" if rows.loc[TERMS[0], "p"] < 0.05 else "is not evident either"
        why = f"the year-by-square and year-by-quarter interactions are small, and square by quarter {seasonal}"
        return True, f"The validity test passes: {why}."


def analyse(design: Design, level: float) -> Anova:
    """Each interaction is tested after all other terms. Its size is the posterior of its variance component.

    That posterior is Box and Tiao's, from the two mean squares with flat priors on their logarithms.
    """
    from scipy.special import fdtr, fdtrc, fdtri

    catch, effort = design.by_year_and_place(design.catch), design.by_year_and_place(design.effort)
    year, place = np.nonzero(catch > 0)
    # A cell alone in one of its groups is fitted exactly, and tells nothing.
    while len(year):
        square, quarter = design.place_square[place], design.place_quarter[place]
        groups = [pairs(square, quarter), pairs(year, square), pairs(year, quarter)]
        shared = np.all([np.bincount(group)[group] > 1 for group in groups], axis=0)
        if shared.all():
            break
        year, place = year[shared], place[shared]
    if not len(year):
        return Anova(pd.DataFrame())

    y, weights = np.log(catch[year, place] / effort[year, place]), np.sqrt(effort[year, place])
    weights /= weights.mean()
    sizes = [int(group.max()) + 1 for group in groups]
    n_year, n_square, n_quarter = (len(set(factor)) for factor in (year, square, quarter))
    if sum(sizes) <= 600:
        rank = _rank(groups)
        freedoms = [rank - _rank(groups[:i] + groups[i + 1 :]) for i in range(3)]
    else:  # counting levels is exact for a connected design, and close otherwise
        rank = sum(sizes) - n_year - n_square - n_quarter + 1
        freedoms = [
            size - margin + 1
            for size, margin in zip(sizes, (n_square + n_quarter, n_year + n_square, n_year + n_quarter), strict=True)
        ]
    if (left := len(y) - rank) < 1 or min(freedoms) < 1:
        return Anova(pd.DataFrame())

    residual = max(_residual_squares(y[None], groups, weights)[0], 1e-12)
    rows, rng = [], np.random.default_rng(0)
    for i, (term, freedom) in enumerate(zip(TERMS, freedoms, strict=True)):
        # What unit effects of this term add to its sum of squares gives its expected mean square.
        probes = rng.choice([-1.0, 1.0], (max(_PROBES, min(200, 1000 // freedom)), sizes[i]))[:, groups[i]]
        squares = _residual_squares(np.vstack([y, probes]), groups[:i] + groups[i + 1 :], weights)
        explained, per_variance = max(squares[0] - residual, 1e-14), squares[1:].mean() / freedom
        F = explained / freedom / (residual / left)
        ratios = F / fdtri(freedom, left, np.maximum((1 - np.array(shares(level))) * fdtr(freedom, left, F), 1e-300))
        sd = np.sqrt(np.maximum(ratios - 1, 0) * residual / left / per_variance)
        rows.append((term, freedom, explained, F, fdtrc(freedom, left, F), *sd))
    rows.append(("residual", left, residual, np.nan, np.nan, np.sqrt(residual / left), np.nan, np.nan))
    return Anova(pd.DataFrame(rows, columns=["term", "df", "sum_of_squares", "F", "p", "sd", "sd_lower", "sd_upper"]))
