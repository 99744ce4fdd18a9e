"""Priors on one index's q or sigma_obs, and those that indices share."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, suggestion
from bayesfish.study.priors import Parameter

SHARED = {"q": "shared_q", "sigma_obs": "shared_sigma"}  # the option that lets indices share each
_OF_ONE_INDEX = re.compile(r"(q|sigma_obs)\[(.+)\]")


def index_of(prior: str) -> str | None:
    """The index that a prior such as q[survey] is for."""
    return found[2] if (found := _OF_ONE_INDEX.fullmatch(prior)) else None


def check_names(named: Iterable[tuple[str, str]], known: Iterable[str]) -> None:
    """Each pair is a setting, and the index that it names."""
    known = list(known)
    for setting, name in named:
        if name not in known:
            raise InputError(f"{setting}: there is no index {name!r}. {suggestion(name, known)}")


def _sources(name: str, series: list[str], groups: list[list[str]], given: list[str]) -> np.ndarray:
    """Indices that share a parameter take it from the one that has a prior for it, or else from the first."""
    sources, named = np.arange(len(series)), [member for group in groups for member in group]
    if twice := {member for member in named if named.count(member) > 1}:
        raise InputError(f"options.{SHARED[name]} names {listing(sorted(twice))} twice. Put each index in one group.")
    for group in groups:
        members = [series.index(member) for member in group if member in series]
        with_prior = [i for i in members if f"{name}[{series[i]}]" in given]
        if len(with_prior) > 1:
            raise InputError(f"{listing(group)} share one {name}, which has more than one prior. Keep one.")
        sources[members] = (with_prior or members)[:1]
    return sources


@dataclass(frozen=True)
class IndexPriors:
    """`sources` gives, for q and for sigma_obs, the position of the series from which each series takes its value."""

    series: list[str]
    sources: dict[str, np.ndarray]
    given: list[str]

    @classmethod
    def of(cls, series: list[str], shared: dict[str, list[list[str]]], priors: Iterable[str]) -> "IndexPriors":
        given = [name for name in priors if index_of(name) in series]
        return cls(series, {name: _sources(name, series, groups, given) for name, groups in shared.items()}, given)

    def is_by_index(self, name: str) -> bool:
        """Whether any index has its own prior for a parameter, or shares it."""
        return any(prior.startswith(name) for prior in self.given) or len(set(self.sources[name])) < len(self.series)

    def parameters(self) -> dict[str, Parameter]:
        return {
            name: Parameter(None, f"{name.partition('[')[0]} of this index alone", may_be_zero=name[0] != "q")
            for name in self.given
        }

    def variable(self, name: str) -> str:
        """Its name in the model. An index's own name may hold characters that PyMC and NetCDF refuse."""
        return f"{name.partition('[')[0]}_of_{self.series.index(str(index_of(name)))}" if name in self.given else name

    def applied(self, name: str, values: np.ndarray, truth: dict[str, np.ndarray]) -> np.ndarray:
        """Draws of a vector, as (draw, series), with those from single indices' priors put in."""
        by_index = [truth.get(f"{name}[{series}]", values[:, i]) for i, series in enumerate(self.series)]
        return np.transpose(by_index)[:, self.sources[name]] if by_index else values
