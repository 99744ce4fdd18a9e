"""A PyTensor graph as loops. Each operation is a function from its node and its inputs' arrays to its results."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from pytensor.graph import Constant
from pytensor.graph.traversal import toposort

from bayesfish.sampling.accelerator.code import POINTER, REAL, Array, Buffer, Code, Index, Value, filled, flat
from bayesfish.sampling.accelerator.indexing import common_shape, read_part, spread, unit_axes, write_part
from bayesfish.sampling.accelerator.scalars import scalar_function


def evaluate(code: Code, outputs: Sequence[Any], known: dict[Any, Any]) -> list[Array]:
    """The arrays of these variables, given those that are known."""
    nodes, known = list(toposort(outputs, blockers=list(known))), dict(known)
    reads = Counter([*outputs, *(var for node in nodes for var in node.inputs[_wants_shape(node.op) :])])

    def array(var: Any) -> Any:
        if var not in known:
            if not isinstance(var, Constant):
                raise NotImplementedError(f"it has no value for {var}")
            known[var] = constant(code, var.data)
        return known[var]

    for node in nodes:
        operation = next(filter(None, (_OPERATIONS.get(kind.__name__) for kind in type(node.op).__mro__)), None)
        if operation is None:
            raise NotImplementedError(f"it does not know the operation {node.op}")
        results = operation(code, node, *map(array, node.inputs))
        for var, result in zip(node.outputs, results if isinstance(results, list) else [results], strict=True):
            if isinstance(result, Array) and all(unit_axes(var)):
                result = filled([1] * len(result.shape), result.item())
            known[var] = code.stored(result) if reads[var] > 1 and isinstance(result, Array) else result
        code.end_step()
    return [array(var) for var in outputs]


def _wants_shape(op: Any) -> bool:
    """Whether it uses only the shape of its first input."""
    return type(getattr(op, "scalar_op", op)).__name__ in ("Shape", "Shape_i", "Second")


def constant(code: Code, data: Any) -> Any:
    if data is None or isinstance(data, slice):
        return data
    values = np.asarray(data, float)
    if len(np.unique(values.view(np.int64))) == 1:  # by their bits, as -0.0 is not 0.0
        return filled(values.shape, code.number(float(values.flat[0])))
    kind = ir.ArrayType(REAL, values.size)
    kept = ir.GlobalVariable(code.module, kind, code.module.get_unique_name("constant"))
    kept.initializer, kept.global_constant, kept.linkage = kind(values.ravel().tolist()), True, "private"
    return Buffer(code, values.shape, kept.bitcast(POINTER))


def _elemwise(code: Code, node: Any, *arrays: Array) -> Array:
    function = scalar_function(getattr(node.op, "scalar_op", node.op), node.outputs[0].dtype)
    shape = common_shape(arrays, node.inputs)
    inputs = [spread(code, array, var, shape) for array, var in zip(arrays, node.inputs, strict=True)]
    if _wants_shape(node.op):
        return inputs[1]
    return Array(shape, lambda index: function(*(array.at(index) for array in inputs)))


def _dimshuffle(_code: Code, node: Any, x: Array) -> Array:
    order = node.op.new_order

    def at(index: Index) -> Value:
        return x.at([index[order.index(axis)] if axis in order else 0 for axis in range(len(x.shape))])

    return Array([1 if axis == "x" else x.shape[axis] for axis in order], at, x.is_cheap)


def _reshape(code: Code, node: Any, x: Array, lengths: Array) -> Array:
    size, given = code.number(math.prod(x.shape)), [lengths.at([i]).whole() for i in range(node.outputs[0].ndim)]
    shape = [length.test("<", 0).choose(size / _at_least_one(-1 * math.prod(given)), length) for length in given]
    code.require_equal(size, math.prod(shape))

    def at(index: Index) -> Value:
        offset, source = code.number(flat(index, shape)), []
        for length in reversed(x.shape[1:]):
            source.append(offset - (offset := offset / length) * length)
        return x.at([offset, *reversed(source)][: len(x.shape)])

    return Array(shape, at, x.is_cheap)


def _at_least_one(length: Any) -> Any:
    return length.test("<", 1).choose(1, length)


def _reduce(code: Code, x: Array, axes: Sequence[int], start: float, combine: Callable[..., Value]) -> Array:
    def kept(index: Index) -> Index:
        return [i for axis, i in enumerate(index) if axis not in axes]

    result = code.copy(filled(kept(x.shape), code.number(start)))
    with code.each(x.shape) as index:
        result.put(kept(index), combine(result.at(kept(index)), x.at(index)))
    return result


def _add_in_any_order(total: Value, term: Value) -> Value:
    return Value(total.code, total.code.builder.fadd(total.item, term.item, flags=("reassoc", "nsz")))


def _careduce(code: Code, node: Any, x: Array) -> Array:
    name = type(node.op.scalar_op).__name__
    start = {"Mul": 1.0, "AND": 1.0, "Maximum": -math.inf, "Minimum": math.inf}.get(name, 0.0)
    dtype = node.outputs[0].dtype
    if name in ("AND", "OR", "XOR") and node.inputs[0].dtype != "bool":
        raise NotImplementedError(f"it does not know {name} over numbers")
    combine = _add_in_any_order if name == "Add" and dtype != "bool" else scalar_function(node.op.scalar_op, dtype)
    return _reduce(code, x, range(len(x.shape)) if node.op.axis is None else node.op.axis, start, combine)


def _require_wide(node: Any) -> None:
    if (dtype := node.outputs[0].dtype) not in ("float64", "int64"):
        raise NotImplementedError(f"it does not know the operation {node.op} for {dtype}")


def _dot(code: Code, node: Any, left: Array, right: Array) -> Array:
    _require_wide(node)
    x, y, inner = code.stored(left), code.stored(right), len(left.shape) - 1
    code.require_equal(x.shape[-1], y.shape[0])
    terms = Array([*x.shape, *y.shape[1:]], lambda index: x.at(index[: inner + 1]) * y.at(index[inner:]))
    return _reduce(code, terms, [inner], 0.0, _add_in_any_order)


def _changed(index: Index, axis: int, position: Any) -> Index:
    return [position if at_axis == axis else i for at_axis, i in enumerate(index)]


def _cumulative(code: Code, node: Any, x: Array) -> Array:
    _require_wide(node)
    result, axis = code.copy(x), (node.op.axis or 0) % len(x.shape)
    with code.each(_changed(x.shape, axis, x.shape[axis] - 1)) as index:
        later = _changed(index, axis, index[axis] + 1)
        a, b = result.at(index), result.at(later)
        result.put(later, a + b if node.op.mode == "add" else a * b)
    return result


def _axis(node: Any, place: int, arrays: Sequence[Array]) -> tuple[int, Sequence[Array]]:
    """An operation's axis and its other inputs. PyTensor 2 has the axis among them, and 3 in the operation."""
    if hasattr(node.op, "axis"):
        return node.op.axis, arrays
    return int(node.inputs[place].data) % node.outputs[0].ndim, [*arrays[:place], *arrays[place + 1 :]]


def _join(code: Code, node: Any, *arrays: Array) -> Array:
    (axis, parts), offset = _axis(node, 0, arrays), 0
    result = code.empty(_changed(parts[0].shape, axis, sum(part.shape[axis] for part in parts)))
    for part in parts:
        for length, wanted in zip(_changed(part.shape, axis, result.shape[axis]), result.shape, strict=True):
            code.require_equal(length, wanted)
        with code.each(part.shape) as index:
            result.put(_changed(index, axis, index[axis] + offset), part.at(index))
        offset += part.shape[axis]
    return result


def _split(code: Code, node: Any, *arrays: Array) -> list[Array]:
    axis, (x, given) = _axis(node, 1, arrays)
    lengths = [given.at([i]).whole() for i in range(len(node.outputs))]
    code.require_equal(sum(lengths), x.shape[axis])

    def part(offset: Any, length: Any) -> Array:
        return Array(_changed(x.shape, axis, length), lambda i: x.at(_changed(i, axis, i[axis] + offset)), x.is_cheap)

    return [part(sum(lengths[:i]), length) for i, length in enumerate(lengths)]


def _vector(code: Code, values: Sequence[Value]) -> Array:
    result = code.empty([len(values)])
    for i, value in enumerate(values):
        result.put([i], value)
    return result


def _lengths(code: Code, arrays: Sequence[Array]) -> Index:
    lengths = [array.item().whole() for array in arrays]
    for length in lengths:
        code.require(length.test(">=", 0))
    return lengths


def _arange(code: Code, _node: Any, *ends: Array) -> Array:
    start, stop, step = (end.item() for end in ends)
    length = code.call("llvm.maximum.f64", code.call("llvm.ceil.f64", (stop - start) / step), 0.0).whole()
    return Array([length], lambda index: start + step * code.number(index[0]).real(), True)


def _check(code: Code, _node: Any, x: Array, *conditions: Array) -> Array:
    for condition in conditions:
        code.require(condition.item().test("!=", 0.0))
    return x


def _subgraph(code: Code, node: Any, *arrays: Array) -> list[Array]:
    inner = dict(zip(node.op.inner_inputs, map(code.stored, arrays), strict=True))
    return evaluate(code, node.op.inner_outputs, inner)


def _softmax(code: Code, node: Any, *arrays: Array) -> list[Array]:
    """Or its gradient. PyTensor makes these of any exponentials over their sum."""
    (x, *shares), axis = (inputs := [var.type() for var in node.inputs]), node.op.axis
    if shares:
        result = (x - (x * shares[0]).sum(axis, keepdims=True)) * shares[0]
    else:
        result = (weights := (x - x.max(axis, keepdims=True)).exp()) / weights.sum(axis, keepdims=True)
    return evaluate(code, [result], dict(zip(inputs, map(code.stored, arrays), strict=True)))


def _scan(code: Code, node: Any, steps: Array, *arrays: Array) -> list[Array]:
    """Each recurrent output is a row of its buffer a step, after the rows that start it."""
    info, count = node.op.info, steps.item().whole()
    if info.as_while or info.n_untraced_sit_sot:
        raise NotImplementedError("it does not know this kind of scan")
    taps = [*info.mit_mot_in_slices, *info.mit_sot_in_slices, *info.sit_sot_in_slices]
    sequences, rest = arrays[: info.n_seqs], arrays[info.n_seqs + len(taps) :]
    buffers = [code.copy(array) for array in arrays[info.n_seqs : info.n_seqs + len(taps)]]
    writes = [*info.mit_mot_out_slices, *[(0,)] * (len(taps) - info.n_mit_mot + info.n_nit_sot)]
    for length, var in zip(_lengths(code, rest[: info.n_nit_sot]), node.outputs[len(taps) :], strict=True):
        if None in var.type.shape[1:]:
            raise NotImplementedError("it does not know a scan of arrays whose lengths are not fixed")
        buffers.append(code.copy(filled([length, *var.type.shape[1:]], code.number(0.0))))
    firsts = [-min(lags) for lags in taps] + [0] * info.n_nit_sot
    constants = [code.stored(array) for array in rest[info.n_nit_sot :]]
    reaches = [
        first + max([*read, *written])
        for first, read, written in zip(firsts, taps + [()] * info.n_nit_sot, writes, strict=True)
    ]
    for array, reach in zip([*sequences, *buffers], [0] * info.n_seqs + reaches, strict=True):
        code.require((count + reach).test("<=", array.shape[0]))

    with code.each([count]) as (t,), code.scope():

        def row(array: Array, shift: int) -> Array:
            return code.copy(Array(array.shape[1:], lambda index: array.at([t + shift, *index])))

        given = [row(array, 0) for array in sequences]
        given += [
            row(buffer, first + tap) for buffer, first, lags in zip(buffers, firsts, taps, strict=False) for tap in lags
        ]
        inner = dict(zip(node.op.inner_inputs, given + constants, strict=True))
        places = [
            (buffer, first + tap) for buffer, first, lags in zip(buffers, firsts, writes, strict=True) for tap in lags
        ]
        for (buffer, shift), result in zip(places, evaluate(code, node.op.inner_outputs, inner), strict=True):
            with code.each(buffer.shape[1:]) as index:
                buffer.put([t + shift, *index], result.at(index))
    return list(buffers)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("Elemwise", "ScalarOp"), _elemwise),
    **dict.fromkeys(("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"), read_part),
    **dict.fromkeys(("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"), write_part),
    **dict.fromkeys(
        ("ScalarFromTensor", "TensorFromScalar", "SpecifyShape", "TypeCastingOp", "ViewOp"),
        lambda _code, _node, x, *_: x,
    ),
    "DimShuffle": _dimshuffle,
    "Reshape": _reshape,
    "CAReduce": _careduce,
    "Dot": _dot,
    "CumOp": _cumulative,
    "Join": _join,
    "Split": _split,
    "ARange": _arange,
    "CheckAndRaise": _check,
    "OpFromGraph": _subgraph,
    **dict.fromkeys(("Softmax", "SoftmaxGrad"), _softmax),
    "Scan": _scan,
    "MakeSlice": lambda _code, _node, *ends: slice(*ends),
    "MakeVector": lambda code, _node, *items: _vector(code, [item.item() for item in items]),
    "Shape": lambda code, _node, x: _vector(code, [code.number(length).real() for length in x.shape]),
    "Shape_i": lambda code, node, x: filled([], code.number(x.shape[node.op.i]).real()),
    "Alloc": lambda code, node, x, *shape: spread(code, x, node.inputs[0], _lengths(code, shape)),
    "AllocEmpty": lambda code, _node, *shape: filled(_lengths(code, shape), code.number(0.0)),
}
