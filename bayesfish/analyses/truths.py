"""The true values that a user fixes for a calibration."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, suggestion
from bayesfish.methods.base import Draws, Method
from bayesfish.study.families import POSITIVE


def parse_truths(texts: Iterable[str]) -> dict[str, Any]:
    """NAME=VALUE from the command line, where a vector's VALUE may be a list such as 0.1,0.2,0.4."""
    truths: dict[str, Any] = {}
    for text in texts:
        name, _, written = (part.strip() for part in text.rpartition("="))
        try:
            values = [float(value) for value in written.strip("[]").split(",")]
        except ValueError:
            values = []
        if not name or not values:
            raise InputError(f"--truth {text!r} is not NAME=NUMBER. Write, for example, --truth N0=80.")
        if name in truths:
            raise InputError(f"--truth {name} is given twice. Give it once.")
        truths[name] = values if len(values) > 1 else values[0]
    return truths


def checked_truths(method: Method, truths: Mapping[str, Any]) -> Draws:
    """An array for each variable, with NaN for the elements that are left free."""
    settable, coords = method.settable(), method.inputs().coords
    arrays: Draws = {}
    for label in sorted(truths, key=lambda label: "[" in label):  # an element overrides its whole vector
        name, bracket, element = label.removesuffix("]").partition("[")
        if name not in settable:
            hint = "It follows from the others." if name in method.quantities() else suggestion(name, settable)
            raise InputError(f"--truth {name}: only {listing(settable, 20)} can be fixed in this model. {hint}")
        labels = [[str(value) for value in coords[dim]] for dim in settable[name]]
        array = arrays.setdefault(name, np.full([len(along) for along in labels], np.nan))
        if bracket and (len(labels) != 1 or element not in labels[0]):
            known = f"Its elements are {listing(labels[0])}." if len(labels) == 1 else f"Write {name} alone."
            raise InputError(f"--truth {label}: {name} has no such element. {known}")
        values = _possible(method, label, truths[label])
        if values.shape not in ((), () if bracket else array.shape):
            wanted = f", or {array.size}" * bool(array.ndim and not bracket)
            raise InputError(f"--truth {label} has {values.size} values. Give one{wanted}.")
        array[labels[0].index(element) if bracket else ...] = values
    return arrays


def _possible(method: Method, label: str, given: Any) -> np.ndarray:
    values, name = np.asarray(given), label.partition("[")[0]
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InputError(f"--truth {label} is {given!r}. Give a finite number.")
    low, high = method.priors[name].bounds if name in method.priors else POSITIVE
    may_be_zero = name not in method.priors or method.parameter_table[name].may_be_zero
    if not (((values > low) | (may_be_zero & (values == low))) & (values <= high)).all():
        allowed = f"above {low:g}" + (f" and at most {high:g}" if high < np.inf else "")
        raise InputError(f"--truth {label} is {given!r}, which is impossible. Give a value {allowed}.")
    return values
