"""NumPy's indexing and broadcasting, with every position checked."""

from collections.abc import Callable, Sequence
from typing import Any

from pytensor.tensor.subtensor import indices_from_subtensor

from bayesfish.sampling.accelerator.code import Array, Code, Index, Value


def unit_axes(var: Any) -> tuple[bool, ...]:
    return tuple(getattr(var.type, "broadcastable", ()))


def spread(code: Code, array: Array, var: Any, shape: Index) -> Array:
    """Broadcast to a shape."""
    units = unit_axes(var)
    trailing = shape[len(shape) - len(units) :]
    for is_unit, length, wanted in zip(units, array.shape, trailing, strict=True):
        if not is_unit:
            code.require_equal(length, wanted)
    if len(units) < len(shape) or any(is_unit and length != 1 for is_unit, length in zip(units, trailing, strict=True)):
        array = code.stored(array)

    def at(index: Index) -> Value:
        return array.at(
            [0 if is_unit else i for is_unit, i in zip(units, index[len(shape) - len(units) :], strict=True)]
        )

    return Array(shape, at, array.is_cheap)


def common_shape(arrays: Sequence[Array], variables: Sequence[Any]) -> Index:
    """What these broadcast to."""
    shape: list[Any] = [1] * max(len(array.shape) for array in arrays)
    for array, var in zip(arrays, variables, strict=True):
        for axis, is_unit in enumerate(unit_axes(var), -len(array.shape)):
            shape[axis] = shape[axis] if is_unit else array.shape[axis]
    return shape


def _from_end(position: Value, length: Any) -> Value:
    return position.test("<", 0).choose(position + length, position)


def _indices(op: Any, variables: Sequence[Any]) -> list[Any]:
    """Variables, and slices of variables, whichever way this version of PyTensor holds them."""

    def plain(index: Any) -> Any:
        if type(getattr(index, "type", None)).__name__ != "SliceType":
            return index
        return slice(*index.owner.inputs) if index.owner else index.data

    return list(map(plain, indices_from_subtensor(variables, op.idx_list) if hasattr(op, "idx_list") else variables))


def _slice(code: Code, ends: slice, length: Any, known: dict[Any, Any]) -> tuple[Any, int, Any]:
    """The first position, the step, and how many positions there are."""
    start, stop, step = (getattr(end, "data", end) for end in (ends.start, ends.stop, ends.step))
    if hasattr(step, "owner"):
        raise NotImplementedError("it does not know a slice whose step varies")
    if (step := int(step or 1)) == 1 and start is None and stop is None:
        return 0, 1, length
    low, high = (0, length) if step > 0 else (-1, length - 1)

    def within(end: Any, default: Any) -> Value:
        if end is None:
            return code.number(default)
        position = _from_end(known[end].item().whole() if hasattr(end, "owner") else code.number(int(end)), length)
        return position.test("<", low).choose(low, position.test(">", high).choose(high, position))

    start, stop = map(within, (start, stop), (low, high) if step > 0 else (high, low))
    count = (stop - start + (step - 1 if step > 0 else step + 1)) / step
    return start, step, count.test("<", 0).choose(0, count)


def _part(
    code: Code, op: Any, x: Array, known: dict[Any, Any], variables: Sequence[Any]
) -> tuple[Index, Callable[[Index], Index]]:
    """The shape of x[indices], and each of its elements' index in x."""
    indices = _indices(op, variables)
    indices += [slice(None)] * (len(x.shape) - len(indices))
    lookups = {axis: var for axis, var in enumerate(indices) if not isinstance(var, slice)}
    if any("int" not in getattr(var, "dtype", "") for var in lookups.values()):
        raise NotImplementedError("it does not know indexing by a mask, or with a new axis")
    common = common_shape([known[var] for var in lookups.values()], list(lookups.values())) if lookups else []
    tables = {axis: spread(code, known[var], var, common) for axis, var in lookups.items()}
    slices = {
        axis: _slice(code, along_axis, x.shape[axis], known)
        for axis, along_axis in enumerate(indices)
        if axis not in lookups
    }
    # The looked-up axes stand where they were if they are neighbours, and otherwise first.
    place = min(lookups) if lookups and max(lookups) - min(lookups) < len(lookups) else 0

    def source_of(index: Index) -> Index:
        sliced = zip(slices.items(), [*index[:place], *index[place + len(common) :]], strict=True)
        found = {axis: start + step * i for (axis, (start, step, _)), i in sliced}
        for axis, table in tables.items():
            found[axis] = _from_end(table.at(index[place : place + len(common)]).whole(), x.shape[axis])
            code.require(found[axis].test(">=", 0) & found[axis].test("<", x.shape[axis]))
        return [found[axis] for axis in range(len(x.shape))]

    counts = [count for _, _, count in slices.values()]
    return [*counts[:place], *common, *counts[place:]], source_of


def read_part(code: Code, node: Any, x: Array, *indices: Any) -> Array:
    is_lookup = type(node.op).__name__.startswith("Advanced")
    x = code.stored(x) if is_lookup else x
    shape, source_of = _part(code, node.op, x, dict(zip(node.inputs[1:], indices, strict=True)), node.inputs[1:])
    return Array(shape, lambda index: x.at(source_of(index)), x.is_cheap and not is_lookup)


def write_part(code: Code, node: Any, x: Array, y: Array, *indices: Any) -> Array:
    if getattr(node.op, "ignore_duplicates", False) and not node.op.set_instead_of_inc:
        raise NotImplementedError("it does not know an increment that ignores repeated indices")
    shape, source_of = _part(code, node.op, x, dict(zip(node.inputs[2:], indices, strict=True)), node.inputs[2:])
    result, y = code.copy(x), spread(code, y, node.inputs[1], shape)
    with code.each(shape) as index:
        place = source_of(index)
        result.put(place, y.at(index) if node.op.set_instead_of_inc else result.at(place) + y.at(index))
    return result
