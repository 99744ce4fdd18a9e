"""Numbers and lists as they read in messages and reports."""

import difflib
import math
from collections.abc import Iterable
from typing import Any


def number(value: float | None) -> str:
    """Three significant figures; empty where there is no value."""
    if value is None or math.isnan(value):
        return ""
    if math.isinf(value):
        return "no limit"
    rounded = float(f"{value:.3g}")
    if rounded == 0:
        return "0"
    if not 1e-4 <= abs(rounded) < 1e10:
        return f"{rounded:.2e}"
    return f"{rounded:,.{max(0, 2 - math.floor(math.log10(abs(rounded))))}f}"


def with_interval(values: Iterable[float]) -> str:
    """A median, a lower and an upper limit, as in 1.20 (0.800 to 1.90)."""
    return "{} ({} to {})".format(*map(number, values))


def amount(value: float) -> str:
    """For what was counted or weighed, and not estimated: a whole number is given in full."""
    return number(value) if value % 1 else f"{value:,.0f}"


def percent(share: float) -> str:
    """A probability that never rounds to certainty: draws cannot show that."""
    return "under 1%" if share <= 0.005 else "over 99%" if share >= 0.995 else f"{share:.0%}"


def listing(items: Iterable[Any], most: int = 8, last: str = "and") -> str:
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word, or failing that all of them."""
    by_lower = {str(name).lower(): str(name) for name in known}
    close = difflib.get_close_matches(str(word).lower(), by_lower, n=1, cutoff=0.5)
    if close:
        return f"Did you mean {by_lower[close[0]]!r}?"
    return f"Use {listing(by_lower.values(), 20, 'or')}." if by_lower else "Remove it."


def first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0] or type(error).__name__
