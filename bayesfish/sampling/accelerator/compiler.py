"""A PyMC model's density, PyTensor's gradient of it, and its outputs, as machine code.

PyTensor's own backends compile each operation apart, which takes a minute, and nutpie's fixes every length. Here the
whole graph is written as one LLVM module, which finds each array through a table of addresses and shapes. So it
compiles in seconds, and serves series of any length, in this process and in later ones.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from llvmlite import ir
from pytensor.compile import Mode, optdb
from pytensor.graph import clone_replace, rewrite_graph
from pytensor.graph.rewriting.basic import SequentialGraphRewriter, in2out, node_rewriter
from pytensor.graph.rewriting.db import RewriteDatabaseQuery

from bayesfish.core import progress
from bayesfish.sampling.accelerator.code import WHOLE, Array, Code, Value, routine, write_allocator
from bayesfish.sampling.accelerator.machine import Program, object_code
from bayesfish.sampling.accelerator.tensors import evaluate
from bayesfish.sampling.accelerator.tracing import Trace
from bayesfish.sampling.contents import building

_REWRITES = ("merge1", "ShapeOpt", "inline_ofg_expansion", "canonicalize", "stabilize", "merge3")
# The first repeats a computation for each shape in which it is used. The second searches long, and finds nothing.
_COSTLY_REWRITES = ["local_dimshuffle_lift", "local_greedy_distributor"]
# All that a gradient needs: a branch that is not taken must add 0, and not 0 times infinity. PyTensor's full set would
# take a third of the whole compile, to do what the loops' writer and LLVM do anyway.
_SAFE_ZEROS = [
    *("local_mul_switch_sink", "local_div_switch_sink", "local_mul_zero", "local_zero_div", "local_neg_to_mul"),
    *("local_useless_switch", "local_merge_switch_same_cond", "local_useless_elemwise", "topo_constant_folding"),
]


def compile_model(traced: Trace) -> tuple[Program, Callable[..., list[np.ndarray]]]:
    """And PyTensor's own evaluation of the density, its gradient and the outputs, from the table's arrays."""
    with progress.bar("Compiling the model (once for each kind of model)", 5) as bar, building():
        bar.reach(2)
        values, data, (density, *outputs) = traced.values, traced.data, traced.outputs
        (density,) = _simplified([density])
        logp = _with_safe_zeros([density, *pt.grad(density, values)])
        outputs = _simplified(outputs, "local_remove_check_parameter")  # at an accepted draw, the checks hold
        bar.reach(3)
        inputs, module = [*values, *data.values()], ir.Module()
        write_allocator(module)
        with routine(module, "logp") as code:
            _write_logp(code, logp, inputs, len(values))
        with routine(module, "outputs") as code:
            _write_outputs(code, outputs, inputs, len(values))
        with routine(module, "keep") as code:
            _write_keep(code)
        sources = [*(("free", var.name) for var in values), *(("data", name) for name in data)]
        program = Program(*object_code(str(module)), sources, traced.contents)
        bar.reach(4)
        short = rewrite_graph(logp + outputs, include=[], custom_rewrite=in2out(_in_short_sums))
        plain = pytensor.function(inputs, short, Mode("py", None), on_unused_input="ignore")
    return program, lambda *arrays: plain(*(np.asarray(a, var.dtype) for a, var in zip(arrays, inputs, strict=True)))


def _simplified(outputs: list[Any], *more: str) -> list[Any]:
    return list(rewrite_graph(clone_replace(outputs), include=[*_REWRITES, *more], exclude=_COSTLY_REWRITES))


def _with_safe_zeros(outputs: list[Any]) -> list[Any]:
    rules = optdb["canonicalize"].query(RewriteDatabaseQuery([*_SAFE_ZEROS, "local_check_parameter_to_ninf_switch"]))
    return list(rewrite_graph(outputs, ["merge1"], SequentialGraphRewriter(rules, optdb["merge3"])))


@node_rewriter([pt.add, pt.mul])
def _in_short_sums(_graph: Any, node: Any) -> list[Any] | None:
    """In Python, PyTensor cannot add more than 31 terms at once."""
    return [reduce(node.op, node.inputs).astype(node.outputs[0].dtype)] if len(node.inputs) > 30 else None


def _arrays(code: Code, inputs: Sequence[Any], free: int, point: Value, table: Value) -> dict[Any, Array]:
    """The table holds each array's address and then its shape. The first few lie in the point, and have offsets."""
    entries = (
        Value(code, code.builder.load(code.builder.inttoptr((table + 8 * slot).item, WHOLE.as_pointer())))
        for slot in range(sum(1 + var.ndim for var in inputs))
    )
    arrays: dict[Any, Array] = {}
    for i, var in enumerate(inputs):
        address = next(entries) + (point if i < free else 0)
        arrays[var] = code.view(address, [next(entries) for _ in range(var.ndim)])
    return arrays


def _write_all(code: Code, arrays: Sequence[Array], address: Value, length: Value) -> None:
    sizes = [math.prod(array.shape) for array in arrays]
    code.require_equal(sum(sizes), length)
    for array, size in zip(arrays, sizes, strict=True):
        code.copy(array, code.view(address, array.shape))
        address += 8 * size


# These three follow nutpie's calling conventions.
def _write_logp(code: Code, outputs: list[Any], inputs: list[Any], free: int) -> None:
    size, point, gradient, destination, table = code.arguments
    with code.scope():
        density, *slopes = evaluate(code, outputs, _arrays(code, inputs, free, point, table))
        code.copy(density, code.view(destination, []))
        _write_all(code, slopes, gradient, size)
    for values in (code.view(destination, []), code.view(gradient, [size])):
        with code.each(values.shape) as index:
            code.require(code.call("llvm.fabs.f64", values.at(index)).test("<", math.inf))


def _write_outputs(code: Code, outputs: list[Any], inputs: list[Any], free: int) -> None:
    _, length, point, destination, table = code.arguments
    with code.scope():
        _write_all(code, evaluate(code, outputs, _arrays(code, inputs, free, point, table)), destination, length)


def _write_keep(code: Code) -> None:
    """What the sampler stores of a draw: the point as it is."""
    size, _, point, destination, _ = code.arguments
    code.copy(code.view(point, [size]), code.view(destination, [size]))
