"""A model joined to one data set, ready to sample by either route."""

import math
import os
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesfish.core.errors import SamplingError
from bayesfish.sampling.contents import Contents
from bayesfish.sampling.graph import ModelSpec

Draws = dict[str, np.ndarray]
Place = tuple[slice, tuple[int, ...]]  # in a flat vector, and its shape

NO_START = (
    "The sampler found no values that the priors and the data both allow. "
    "Check that the priors are in the units of the data."
)
_JITTERS = (0.3,) * 100 + (1.0,) * 200 + (0.01,) * 20
threads: int | None = None  # for one fit's chains; a worker among many sets 1


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Settings:
    draws: int
    tune: int
    chains: int
    target_accept: float
    seed: int
    low_rank: bool
    deadline: float = math.inf  # by time.monotonic
    keeps_part: bool = False  # whether the draws so far are wanted then

    @property
    def cores(self) -> int:
        return min(self.chains, threads or available_cores())


class Target(ABC):
    """Points are flat vectors on the unconstrained scale that the sampler moves in."""

    route = "plain"
    was_compiled = False  # for this data set, and not before

    def __init__(self, spec: ModelSpec, contents: Contents) -> None:
        self.spec, self.contents = spec, contents
        self.coords = spec.inputs.coords | contents.coords
        sampled = {
            name: tuple(n - less for n, less in zip(self.shape(dims), fewer, strict=True))
            for name, _, dims, fewer in contents.free
        }
        places, self.size = _end_to_end(list(sampled.values()))
        self.free = {entry[1]: place for entry, place in zip(contents.free, places, strict=True)}
        shapes = [sampled[name] if group == "start" else self.shape(dims) for group, name, dims in contents.outputs]
        places, self.length = _end_to_end(shapes)
        self.outputs = {(group, name): at for (group, name, _), at in zip(contents.outputs, places, strict=True)}
        self.dims = {name: tuple(dims) for group, name, dims in contents.outputs if not group.startswith("log_")}

    @abstractmethod
    def allows(self, point: np.ndarray) -> bool:
        """Whether a chain can start here."""

    @abstractmethod
    def logp(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient."""

    @abstractmethod
    def write_outputs(self, points: np.ndarray, rows: np.ndarray) -> None:
        """All the outputs of each point, end to end."""

    @abstractmethod
    def sample(self, settings: Settings) -> tuple[np.ndarray, Draws]:
        """Points as (chain, draw, value), and the sampler's statistics."""

    def shape(self, dims: list[str] | tuple[str, ...]) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in dims)

    def split(self, point: np.ndarray) -> list[np.ndarray]:
        return [point[place].reshape(shape) for place, shape in self.free.values()]

    def width(self, group: str) -> int:
        """How many values of a group each draw has."""
        return sum(math.prod(shape) for key, (_, shape) in self.outputs.items() if key[0] == group)

    def start(self) -> np.ndarray:
        starts = self.expand(np.zeros((1, self.size)), ("start",))["start"]
        return np.concatenate([values.ravel() for values in starts.values()])

    def chain_start(self, seed: int | None) -> np.ndarray:
        """A point near the start. It is found here, as a sampler that finds none may take the process with it."""
        start, rng = self.start(), np.random.default_rng(seed)
        for jitter in _JITTERS:
            if self.allows(point := start + rng.uniform(-jitter, jitter, self.size)):
                return point
        raise SamplingError(NO_START)

    def starter(self, seed: int) -> Callable[[int | None], np.ndarray]:
        """For a sampler to call: it never fails, as one start has been found already."""
        allowed = self.chain_start(seed)

        def start(chain_seed: int | None) -> np.ndarray:
            try:
                return self.chain_start(chain_seed)
            except SamplingError:
                return allowed.copy()

        return start

    def expand(self, points: np.ndarray, groups: tuple[str, ...], without: tuple[str, ...] = ()) -> dict[str, Draws]:
        """The outputs whose group starts with one of `groups`, at each of an array of points.

        Variables along a dim in `without` are left out.
        """
        wanted = {
            key: value
            for key, value in self.outputs.items()
            if key[0].startswith(groups) and set(without).isdisjoint(self.dims.get(key[1], ()))
        }
        flat = np.ascontiguousarray(points, float).reshape(-1, self.size)
        kept = {key: np.empty((len(flat), place.stop - place.start)) for key, (place, _) in wanted.items()}
        block = np.empty((min(len(flat), max(1, 500_000 // self.length)), self.length))
        for first in range(0, len(flat), len(block)):
            count = min(len(block), len(flat) - first)
            self.write_outputs(flat[first : first + count], block[:count])
            for key, (place, _) in wanted.items():
                kept[key][first : first + count] = block[:count, place]
        result: dict[str, Draws] = defaultdict(dict)
        for (group, name), (_, shape) in wanted.items():
            result[group][name] = kept[group, name].reshape((*points.shape[:-1], *shape))
        return result


def _end_to_end(shapes: list[tuple[int, ...]]) -> tuple[list[Place], int]:
    ends = [0, *np.cumsum([math.prod(shape) for shape in shapes]).tolist()]
    return [(slice(*ends[i : i + 2]), shape) for i, shape in enumerate(shapes)], ends[-1]
