"""Functions of NumPy's draws or of a model's variables alike, so that an equation is written once for both."""

import math
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Union

import numpy as np

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

Array = Union[np.ndarray, "TensorVariable"]  # draws are along the first axis, which a model's variables lack
Number = Union[float, Array]  # noqa: UP007 (a name in quotes has no |)


def is_symbolic(value: object) -> bool:
    return hasattr(value, "owner")


def _either(name: str, plain: str = "numpy") -> Callable[..., Array]:
    def function(*values: Number) -> Array:
        return getattr(import_module("pytensor.tensor" if any(map(is_symbolic, values)) else plain), name)(*values)

    return function


exp, expm1, log, log1p, sqrt = map(_either, ("exp", "expm1", "log", "log1p", "sqrt"))
maximum, minimum, where = map(_either, ("maximum", "minimum", "where"))
gammaln = _either("gammaln", "scipy.special")


def joined(parts: list[Array], axis: int = -1) -> Array:
    return import_module("pytensor.tensor" if any(map(is_symbolic, parts)) else "numpy").concatenate(parts, axis)


def sums_by(groups: Array, count: Number, values: Array) -> Array:
    """Along the last axis, the sum of the values in each of `count` groups."""
    if is_symbolic(values):
        return import_module("pytensor.tensor").zeros((count,))[groups].inc(values)
    starts = np.arange(0, (size := math.prod(values.shape[:-1]) * int(count)), int(count) or 1)
    places = np.add.outer(starts, groups).ravel()
    return np.bincount(places, values.ravel(), size).reshape(*values.shape[:-1], int(count))
