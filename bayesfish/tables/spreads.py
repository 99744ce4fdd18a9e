"""A value's sampling error, on whichever scale it was written."""

from typing import Literal

import numpy as np
import pandas as pd

from bayesfish.core.text import number
from bayesfish.tables.kinds import vocabulary, words
from bayesfish.tables.table import Table

Scale = Literal["log", "natural", "cv", "percent"]

LOG = vocabulary("log ln logse selog logsd sdlog lse")
_CV = vocabulary("cv cvs coefficient rse pse relative")
_VARIANCE = vocabulary("var variance")
LARGEST = 3  # no CV, and no standard error of a logarithm, is above this
_USUAL = (0.02, 1.0)
_SETTLE = 'Set data.errors to "log", "natural" (in the index\'s units), "cv" or "percent".'


def is_cv(header: str) -> bool:
    return bool(_CV & set(words(header)))


def log_sd_of(cv: pd.Series) -> pd.Series:
    return np.sqrt(np.log1p(cv**2))


def cv_of(log_sd: pd.Series) -> pd.Series:
    return np.sqrt(np.expm1(log_sd.clip(upper=10) ** 2))


def read_cv(table: Table, header: str, stated: Scale | None) -> pd.Series:
    """As a fraction, whether or not it was written in percent. A cell formatted as a percentage holds a fraction."""
    cv = table.fractions(header, allow_empty=True)
    written = cv * 100 if table.in_percent(header) else cv
    is_signed = table.cells[header].astype(str).str.contains("%").any()
    if is_signed or table.settings.as_is:
        return cv
    if stated in ("cv", "percent"):
        return written / (100 if stated == "percent" else 1)
    if table.in_percent(header) and 0 < written.max() <= LARGEST:
        if written.median() < 1:
            table.note(f"{header} is at most {written.max():g}, so it was read as a fraction in spite of its header.")
            return written
        if table.used.get(header) != "catch_cv":  # a catch may well be known so closely
            answers = {table.setting("errors", "cv"): "1 is 100%", table.setting("errors", "percent"): "1 is 1%"}
            table.ask(f"{header} is at most {written.max():g}. Is it a fraction, in spite of its header?", answers)
    if not table.in_percent(header) and cv[cv > 0].median() > LARGEST:
        table.check(cv > 100 * LARGEST, f"{header} is too large for a CV, even in percent. Correct it. {_SETTLE}")
        table.note(f"{header} runs up to {cv.max():g}, so it was read as a percentage.")
        return cv / 100
    table.check(cv > 10, f"{header} is far above the other CVs. Give all as fractions, or all in percent. {_SETTLE}")
    return cv


def log_errors(
    table: Table, header: str, index: pd.Series, hint: pd.Series | None = None, beside: bool = True
) -> pd.Series:
    """The standard error of the log index. `hint` is what its limits imply.

    In a table of their own, as JABBA has them, errors are of logarithms unless they cannot be.
    """
    terms, scale = set(words(header)), table.settings.errors
    is_percent = table.in_percent(header) or table.cells[header].astype(str).str.contains("%").any()
    if scale in ("cv", "percent") or (not scale and (is_cv(header) or table.used.get(header) == "cv" or is_percent)):
        return log_sd_of(read_cv(table, header, scale))
    errors = table.numbers(header, allow_empty=True)
    if terms & _VARIANCE:
        errors = np.sqrt(errors)
        table.note(f"{header} was read as a variance, and its square root taken.")
    if not scale:
        scale = "log" if terms & LOG or table.settings.as_is else _scale(table, header, errors, index, hint, beside)
        if scale == "natural":
            table.note(
                f"{header} is in the index's own units (a CV of about {number((errors / index).median())}), so it was "
                'converted to the standard error of the logarithm. If it is that already, set data.errors = "log".'
            )
    return log_sd_of(errors / index) if scale == "natural" else errors


def _scale(
    table: Table, header: str, errors: pd.Series, index: pd.Series, hint: pd.Series | None, beside: bool
) -> Scale:
    known = (errors > 0) & (index > 0)
    if not known.any():
        return "log"
    errors, index = errors[known], index[known]
    as_log, as_cv = errors.median(), (errors / index).median()
    if hint is not None and hint[known].gt(0).any():  # limits may be of any level from 50% to 99%
        log_miss, cv_miss = (abs(np.log(sd / hint[known].where(hint > 0)).median()) for sd in (errors, errors / index))
        if min(log_miss, cv_miss) < 0.05 or abs(log_miss - cv_miss) > 1:
            return "log" if log_miss <= cv_miss else "natural"
    if errors.max() > LARGEST:
        if as_log > _USUAL[1] and 0.01 <= as_cv <= 1.5:
            return "natural"
        if as_log > LARGEST:
            table.refuse(None, f"{header} is too large to be the standard error of a logarithm. {_SETTLE}")
    if errors.nunique() == 1 or not beside or not _USUAL[0] <= as_cv <= _USUAL[1]:
        return "log"
    if not _USUAL[0] <= as_log <= _USUAL[1] or _follows(np.log(index), np.log(errors)):
        return "natural"
    if max(as_log / as_cv, as_cv / as_log) > 2:
        table.note(
            f"{header} was read as the standard error of the log index, about {number(as_log)}. If it is in the "
            f'index\'s own units, a CV of about {number(as_cv)}, set data.errors = "natural".'
        )
    return "log"


def _follows(log_index: pd.Series, log_error: pd.Series) -> bool:
    """An error in the index's units rises with it, and one of the logarithm does not."""
    if len(log_index) < 5 or log_index.nunique() < 2:
        return False
    r = log_index.corr(log_error)
    return bool(r > 0 and r**2 * (len(log_index) - 2) > 9 * (1 - r**2) and r * log_error.std() > 0.5 * log_index.std())
