"""A model's density and outputs as one graph whose data are all inputs, and a digest of that graph's structure."""

import hashlib
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.basic import transformed_conditional_logp
from pytensor.compile import SharedVariable
from pytensor.graph import Constant
from pytensor.graph.traversal import toposort

from bayesfish.sampling.contents import Contents, contents_of, likelihoods
from bayesfish.sampling.graph import ModelSpec


@dataclass
class Trace:
    contents: Contents
    values: list[Any]  # the sampled variables
    data: dict[str, Any]  # the other inputs
    arrays: dict[str, np.ndarray]  # what this model holds in them
    outputs: list[Any]  # the density comes first

    def digest(self) -> str:
        sources = [[var.name for var in self.values], list(self.data)]
        graph = _written([*self.values, *self.data.values()], self.outputs)
        return hashlib.sha256(f"{sources}{graph}".encode()).hexdigest()


def trace(spec: ModelSpec) -> Trace:
    """An extension may have changed the data, or brought arrays of its own, so the values are the graph's."""
    graph = spec.build()
    model, (contents, outputs) = graph.model, contents_of(graph)
    outputs = [_density(model), *outputs]
    known = spec.data.keys() | spec.inputs.coords.keys()
    found = Trace(contents, [model.rvs_to_values[rv] for rv in model.free_RVs], {}, {}, [])
    names: dict[object, str] = {}
    new: dict[Any, Any] = {}

    def replaced(var: Any, reader: Any = None) -> Any:
        if isinstance(var, SharedVariable) and hasattr(var, "ndim"):
            array = np.asarray(var.get_value())
            if not (spec.extensions or var.name in known):  # a user's own pm.Data, which no later fit can give
                return pt.constant(array)
        elif spec.extensions and reader and _is_series(var, reader):
            array = var.data
        else:
            return new.get(var, var)
        # PyMC leaves several copies of each, which become one input.
        identity = (var.name or id(var), array.dtype, array.shape, array.tobytes())
        keeps_name = var.name in known and var.name not in found.data
        name = names.setdefault(identity, var.name if keeps_name else f"array {len(names)}")
        if name not in found.data:
            shape = [1 if length == 1 else None for length in var.type.shape]
            found.data[name], found.arrays[name] = pt.tensor(dtype=var.dtype, shape=shape), array
        return found.data[name]

    for node in toposort(outputs):
        inputs = [replaced(var, node) for var in node.inputs]
        new.update(zip(node.outputs, node.clone_with_new_inputs(inputs, strict=False).outputs, strict=True))
    found.outputs, found.data = list(map(replaced, outputs)), dict(sorted(found.data.items()))
    return found


def _is_series(var: Any, reader: Any) -> bool:
    """Whether a constant is data, which a peel may shorten, and not a shape."""
    if not (isinstance(var, Constant) and isinstance(var.data, np.ndarray) and var.data.size > 1):
        return False
    return var.data.dtype.kind == "f" or type(reader.op).__name__.startswith(("Elemwise", "DimShuffle", "Advanced"))


def _density(model: Any) -> Any:
    """Equal to `model.logp()`, which would rewrite all that lies behind the likelihoods, and repeat some of it."""
    free = {rv: model.rvs_to_values[rv] for rv in model.free_RVs}
    priors = transformed_conditional_logp(list(free), rvs_to_values=free, rvs_to_transforms=model.rvs_to_transforms)
    terms = [*priors, *likelihoods(model).values(), *model.replace_rvs_by_values(model.potentials)]
    return sum(term.sum() for term in terms)


def _written(inputs: Sequence[Any], outputs: Sequence[Any]) -> str:
    """The graph in full, with each variable named by how it is made."""
    names = {var: f"input {i} {var.type}" for i, var in enumerate(inputs)}

    def name(var: Any) -> str:
        if var in names:
            return names[var]
        data = var.data if isinstance(var, Constant) else uuid.uuid4()  # what cannot be written matches nothing
        return f"{var.type} {data.tolist() if isinstance(data, np.ndarray) else data!r}"

    for node in toposort(outputs, blockers=inputs):
        made = hashlib.sha256(f"{_operation(node.op)}{list(map(name, node.inputs))}".encode()).hexdigest()
        names |= {var: f"{made} {i} {var.type}" for i, var in enumerate(node.outputs)}
    return str(list(map(name, outputs)))


def _operation(op: Any) -> str:
    """PyTensor takes two operations as equal if their classes and `__props__` are."""
    kind = f"{type(op).__module__}.{type(op).__qualname__}"
    if hasattr(op, "inner_outputs"):
        return f"{kind} {getattr(op, 'info', '')} {_written(op.inner_inputs, op.inner_outputs)}"
    if kind.startswith("pytensor.scalar") and not hasattr(op, "fgraph"):
        return kind  # the types of its results say the rest
    if not (kind.startswith(("pytensor.", "pymc.")) and hasattr(op, "__props__")):
        return str(uuid.uuid4())
    properties = (getattr(op, name) for name in op.__props__ if name != "msg")
    return f"{kind} {[_operation(prop) if hasattr(prop, 'make_node') else prop for prop in properties]}"
