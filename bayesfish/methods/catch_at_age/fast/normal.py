"""The normal distribution that the states x nearly have, given the variances v.

The model's errors e(x) are nearly linear, e = e0 + J x. They are normal, with a precision P(v) that links each to two
others at most. So x has precision Q = J'PJ and mean -Q^-1 J'P e0. With the states in order of year, Q is banded, but
for a border of parameters that touch every year. Its Cholesky factor L then takes a time in proportion to the years,
and x = mean + L^-T z turns standard normals z into states.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

_STEP = 1e-6


@dataclass
class Factor:
    """L is [[band, 0], [cross', corner]], and `shift` is L' times the mean."""

    band: np.ndarray
    cross: np.ndarray
    corner_inverse: np.ndarray
    shift: np.ndarray
    log_determinant: float

    def states(self, z: np.ndarray) -> np.ndarray:
        x, count = z + self.shift, len(self.cross)
        x[count:] = x[count:] @ self.corner_inverse
        x[:count] = blas.dtbsv(len(self.band) - 1, self.band, x[:count] - self.cross @ x[count:], lower=1, trans=1)
        return x

    def standardised(self, x: np.ndarray) -> np.ndarray:
        """The z that gives these states."""
        count = len(self.cross)
        upper = blas.dtbmv(len(self.band) - 1, self.band, x[:count], lower=1, trans=1) + self.cross @ x[count:]
        return np.concatenate([upper, np.linalg.solve(self.corner_inverse.T, x[count:])]) - self.shift

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """L^-1 times it, which turns a gradient in x into one in z."""
        count = len(self.cross)
        upper = blas.dtbsv(len(self.band) - 1, self.band, vector[:count], lower=1)
        return np.concatenate([upper, self.corner_inverse @ (vector[count:] - upper @ self.cross)])


def slopes(
    errors: Callable[[np.ndarray], np.ndarray], x: np.ndarray, years: np.ndarray, shape: tuple[int, int], reach: int
) -> sparse.csr_array:
    """J, by differences. `years` are the errors', and `shape` is (years, states a year).

    An error depends on its own year and at most `reach` before it, so states further apart are moved together.
    """
    (count, width), period = shape, reach + 1
    banded = count * width
    groups = np.append(np.arange(banded) % (period * width), period * width + np.arange(len(x) - banded))
    moves = _STEP * (groups == np.arange(period * width + len(x) - banded)[:, None])
    found = errors(np.vstack([x + moves, x]))
    changes = (found[:-1] - found[-1]) / _STEP
    group, row = np.nonzero(changes)
    year = years[row] - (years[row] - group // width) % period
    column = np.where(group < period * width, year * width + group % width, banded + group - period * width)
    return sparse.csr_array((changes[group, row], (row, column)), (len(years), len(x)))


class Linearised:
    """Q and J'P e0 are both linear in P's entries, so one sparse product gives them for any variances."""

    def __init__(self, J: sparse.csr_array, e0: np.ndarray, banded: int, links: np.ndarray) -> None:
        """`links` has two rows: the errors that are correlated with an earlier one, and those earlier ones."""
        self.banded, self.border, (self.linked, self.earlier) = banded, J.shape[1] - banded, links
        A = sparse.hstack([J, -e0[:, None]], format="csr")  # its last column makes J'P e0 one more border
        rows, count = np.arange(len(e0)), len(e0) + len(self.linked)
        left = A[np.concatenate([rows, self.linked, self.earlier])].tocoo()
        right = A[np.concatenate([rows, self.earlier, self.linked])]
        partners = right[left.row].tocoo()  # each entry of a row on the left meets each of that row on the right
        i, j, values = left.col[partners.row], partners.col, left.data[partners.row] * partners.data
        weight = np.where(left.row < count, left.row, left.row - len(self.linked))[partners.row]
        i, j, values, weight = (array[i >= j] for array in (i, j, values, weight))
        self.width = int((i - j)[i < banded].max()) + 1
        place = np.where(i < banded, j * self.width + i - j, banded * self.width + (i - banded) * A.shape[1] + j)
        size = banded * self.width + (self.border + 1) * A.shape[1]
        self.terms = sparse.csc_array((values, (place, weight)), (size, count))

    def factor(self, sd: np.ndarray, rho: np.ndarray) -> Factor | None:
        """`rho` is of the linked errors. None if Q is too near to singular."""
        linked, earlier, n, k = self.linked, self.earlier, self.banded, self.border
        diagonal, extra = sd**-2, rho**2 / (1 - rho**2)
        scaled = diagonal.copy()
        scaled[linked] += diagonal[linked] * extra
        scaled[earlier] += diagonal[earlier] * extra
        beside = -rho / (1 - rho**2) / (sd[linked] * sd[earlier])
        entries = self.terms @ np.concatenate([scaled, beside])
        band, failed = lapack.dpbtrf(entries[: n * self.width].reshape(n, -1).T, lower=1, overwrite_ab=1)
        if failed:
            return None
        edge = entries[n * self.width :].reshape(k + 1, -1)
        solved = lapack.dtbtrs(band, edge[:, :n].T, uplo="L")[0]
        rest = edge[:, n:-1] - solved.T @ solved[:, :k]
        corner, failed = lapack.dpotrf(rest[:k], lower=1) if k else (rest[:k], 0)
        if failed:
            return None
        inverse = lapack.dtrtri(corner, lower=1)[0] if k else corner
        shift = np.concatenate([solved[:, k], inverse @ rest[k]])
        return Factor(band, solved[:, :k], inverse, shift, np.log(band[0]).sum() + np.log(corner.diagonal()).sum())
