"""A compiled model joined to one data set."""

import ctypes
import functools
import json
from typing import TYPE_CHECKING

import numpy as np

from bayesfish.core.errors import SamplingError
from bayesfish.sampling.accelerator import cache, middle, nuts
from bayesfish.sampling.accelerator.machine import Program
from bayesfish.sampling.contents import building
from bayesfish.sampling.graph import ModelSpec
from bayesfish.sampling.target import Draws, Settings, Target

if TYPE_CHECKING:
    from bayesfish.sampling.accelerator.tracing import Trace

_CALL = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)


class Kernel(Target):
    route = "core"

    def __init__(self, spec: ModelSpec, compiled: tuple[Program, "Trace"] | None = None) -> None:
        before = cache.compiles
        self.program, traced = program, _ = compiled or _program(spec)
        self.was_compiled = cache.compiles > before
        super().__init__(spec, traced.contents if traced else program.contents)
        lengths = {dim: len(labels) for dim, labels in self.coords.items()}
        given = traced.arrays if traced else lengths | {name: array for name, (_, array) in spec.data.items()}
        for name, (dims, array) in spec.data.items():
            if all(dims) and array.shape != self.shape(dims):
                raise ValueError(f"{name} has shape {array.shape}, but its dims {dims} are {self.shape(dims)}")
        self.arrays, table = list[np.ndarray](), list[int]()
        for kind, name in program.sources:
            if kind == "free":
                place, shape = self.free[name]
                table += [8 * place.start, *shape]
            else:
                array = np.asarray(given[name], float, order="C")
                self.arrays.append(array)
                table += [array.ctypes.data, *array.shape]
        self.table, self._logp = np.array(table, np.int64), _CALL(program.addresses["logp"])
        # Once it has freed a block this large, glibc stops handing a gradient's scratch memory back after each call.
        np.empty(4_000_000)

    def logp(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Its arrays are its own, since the chains' threads call it at once to find their starts."""
        arrays = (np.ascontiguousarray(point, float), gradient := np.zeros(self.size), density := np.full(1, -np.inf))
        self._logp(self.size, *(array.ctypes.data for array in (*arrays, self.table)))
        return float(density[0]), gradient

    def allows(self, point: np.ndarray) -> bool:
        density, gradient = self.logp(point)
        return bool(np.isfinite(density) and np.isfinite(gradient).all() and gradient.all())  # as nutpie asks

    def write_outputs(self, points: np.ndarray, rows: np.ndarray) -> None:
        call, table = _CALL(self.program.addresses["outputs"]), self.table.ctypes.data
        source, destination = points.ctypes.data, rows.ctypes.data
        for i in range(len(points)):
            if call(self.size, self.length, source + 8 * self.size * i, destination + 8 * self.length * i, table):
                raise SamplingError("The model's derived values could not be computed. Check their dims.")

    def sample(self, settings: Settings) -> tuple[np.ndarray, Draws]:
        if self.route == "middle":
            return middle.sample(self, self.program.addresses["logp"], self.table.ctypes.data, settings)
        return nuts.sample(self, self.program.addresses, self.table.ctypes.data, settings)

    def check(self, route: str) -> None:
        """Take a few draws by a route, to see that nutpie is as expected."""
        self.route = route
        points, statistics = self.sample(Settings(2, 1, 1, 0.8, seed=0, low_rank=False))
        if not np.isclose(statistics["lp"][0, -1], self.logp(points[0, -1])[0]):
            raise ArithmeticError("nutpie does not give back the model's density")


def _program(spec: ModelSpec) -> tuple[Program, "Trace | None"]:
    """A user's code may depend on anything, so its model is known by its graph. An extension may look at the data."""

    @functools.cache
    def traced() -> "Trace":
        with cache.lock, building():
            from bayesfish.sampling.accelerator.tracing import trace

            return trace(spec)

    def by_graph() -> Program:
        """An extended model's contents come from its trace, and differ between peels that share a program."""
        shape = [traced().digest(), "" if spec.extensions else repr(traced().contents)]
        return cache.on_disk(cache.stored_key(shape), lambda: _compile(spec, traced()))

    def by_structure() -> Program:
        return cache.on_disk(cache.structure_key(spec.structure()), by_graph)

    if spec.extensions:
        return cache.in_memory(traced().digest(), by_graph), traced()
    identity = (spec.define, json.dumps(spec.structure()))
    return cache.in_memory(identity, by_structure if spec.is_built_in else by_graph), None


def _compile(spec: ModelSpec, traced: "Trace") -> Program:
    """No program is used or stored until it has agreed with PyTensor."""
    from bayesfish.sampling.accelerator.compiler import compile_model

    cache.compiles += 1
    program, plain = compile_model(traced)
    kernel = Kernel(spec, (program, traced))
    try:
        point = kernel.chain_start(0)
    except SamplingError:  # the priors' fault, unless PyTensor finds a density there
        point = kernel.start()
    with np.errstate(all="ignore"):
        expected = np.concatenate([np.ravel(values) for values in plain(*kernel.split(point), *kernel.arrays)])
    kernel.write_outputs(point[None], outputs := np.empty((1, kernel.length)))
    density, gradient = kernel.logp(point)
    found = np.concatenate([[density], gradient, outputs[0]])[: None if np.isfinite(density) else 1]
    noise = 1e-7 * (1 + np.abs(gradient[np.isfinite(gradient)]).max(initial=0))
    if not np.allclose(found, expected[: len(found)], rtol=1e-5, atol=noise, equal_nan=True):
        raise ArithmeticError("its machine code disagrees with PyTensor")
    return program
