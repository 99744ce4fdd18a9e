"""A compiled model joined to one data set."""

import ctypes
import math
from collections import defaultdict

import numpy as np

from bayesfish.core.errors import SamplingError
from bayesfish.sampling.accelerator.cache import program_for
from bayesfish.sampling.accelerator.machine import Routine
from bayesfish.sampling.graph import Blueprint

_CALL = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)

Draws = dict[str, np.ndarray]


class Kernel:
    """Points are flat vectors on the unconstrained scale that the sampler moves in."""

    def __init__(self, blueprint: Blueprint) -> None:
        self.blueprint = blueprint
        self.program = program = program_for(blueprint)
        self._lengths = {dim: np.array(len(labels)) for dim, labels in blueprint.inputs.coords.items()}
        for name, (dims, array) in blueprint.data.items():
            # Compiled code does not check bounds.
            if all(dims) and array.shape != self._shape(dims):
                raise ValueError(f"{name} has shape {array.shape}, but its dims {dims} are {self._shape(dims)}")

        self.free: dict[str, tuple[slice, tuple[int, ...]]] = {}
        self.size = 0
        sampled = {}
        for name, value_name, names, fewer in program.free:
            shape = sampled[name] = tuple(n - less for n, less in zip(self._shape(names), fewer, strict=True))
            self.free[value_name] = (slice(self.size, self.size + math.prod(shape)), shape)
            self.size += math.prod(shape)

        self.outputs: dict[tuple[str, str], tuple[slice, tuple[int, ...]]] = {}
        self._width = 0
        for group, name, names in program.outputs:
            shape = sampled[name] if group == "start" else self._shape(names)
            self.outputs[group, name] = (slice(self._width, self._width + math.prod(shape)), shape)
            self._width += math.prod(shape)

        self.dims = {name: tuple(names) for group, name, names in program.outputs if group != "log_likelihood"}
        self.logp_table = self._table(program.logp)
        self._expand_table = self._table(program.expand)

    def _shape(self, dims: list[str] | tuple[str, ...]) -> tuple[int, ...]:
        return tuple(int(self._lengths[dim]) for dim in dims)

    def _table(self, routine: Routine) -> np.ndarray:
        table: list[int] = []
        for kind, name in routine.sources:
            if kind == "free":
                place, shape = self.free[name]
                table += [8 * place.start, *shape]
            else:
                array = self._lengths[name] if kind == "length" else self.blueprint.data[name][1]
                table += [array.ctypes.data, *array.shape]
        return np.array(table, np.int64)

    def width(self, group: str) -> int:
        """How many values of a group each draw has."""
        return sum(math.prod(shape) for key, (_, shape) in self.outputs.items() if key[0] == group)

    def start(self) -> np.ndarray:
        starts = self.expand(np.zeros((1, self.size)), ("start",))["start"]
        return np.concatenate([values.ravel() for values in starts.values()])

    def logp(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient."""
        point, gradient, density = np.array(point, float), np.zeros(self.size), np.full(1, -np.inf)
        addresses = (array.ctypes.data for array in (point, gradient, density, self.logp_table))
        _CALL(self.program.logp.address)(self.size, *addresses)
        return float(density[0]), gradient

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
        block = np.empty((min(len(flat), max(1, 500_000 // self._width)), self._width))
        call, table = _CALL(self.program.expand.address), self._expand_table.ctypes.data
        source, destination = flat.ctypes.data, block.ctypes.data
        for first in range(0, len(flat), len(block)):
            count = min(len(block), len(flat) - first)
            for i in range(count):
                point = source + 8 * self.size * (first + i)
                if call(self.size, self._width, point, destination + 8 * self._width * i, table):
                    raise SamplingError("The model's derived values could not be computed. Check their dims.")
            for key, (place, _) in wanted.items():
                kept[key][first : first + count] = block[:count, place]
        result: dict[str, Draws] = defaultdict(dict)
        for (group, name), (_, shape) in wanted.items():
            result[group][name] = kept[group, name].reshape((*points.shape[:-1], *shape))
        return result
