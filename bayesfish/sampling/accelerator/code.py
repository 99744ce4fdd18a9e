"""Writing an LLVM function in Python's own notation: numbers, loops and arrays.

Every element of an array is a float64, whole numbers and truth values too. Lengths and positions are int64.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

from llvmlite import ir

REAL, WHOLE = ir.DoubleType(), ir.IntType(64)
POINTER = REAL.as_pointer()
ARENA, SMALL = 120_000, 2048  # bytes: of one call's scratch memory, and the most that one array may take of it
Index = Sequence[Any]  # of ints, or of Values where they are known only when the function runs


class Value:
    """A number in the function. Arithmetic on it writes an instruction."""

    def __init__(self, code: "Code", item: Any) -> None:
        self.code, self.item = code, item

    def lift(self, other: Any) -> Any:
        return other.item if isinstance(other, Value) else self.item.type(other)

    def _with(self, other: Any, real: str, whole: str = "", swap: bool = False) -> "Value":
        pair = (self.item, self.lift(other))[:: -1 if swap else 1]
        return Value(self.code, getattr(self.code.builder, real if self.item.type == REAL else whole)(*pair))

    def __add__(self, other: Any) -> "Value":
        return self._with(other, "fadd", "add")

    def __mul__(self, other: Any) -> "Value":
        return self._with(other, "fmul", "mul")

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Value":
        return self._with(other, "fsub", "sub")

    def __rsub__(self, other: Any) -> "Value":
        return self._with(other, "fsub", "sub", swap=True)

    def __truediv__(self, other: Any) -> "Value":
        """Rounded towards zero, for whole numbers."""
        return self._with(other, "fdiv", "sdiv")

    def __rtruediv__(self, other: Any) -> "Value":
        return self._with(other, "fdiv", "sdiv", swap=True)

    def __and__(self, other: Any) -> "Value":
        return self._with(other, "", "and_")

    def test(self, relation: str, other: Any) -> "Value":
        builder = self.code.builder
        real = builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered
        return Value(
            self.code, (real if self.item.type == REAL else builder.icmp_signed)(relation, self.item, self.lift(other))
        )

    def choose(self, yes: Any, no: Any) -> "Value":
        like = next((v for v in (yes, no) if isinstance(v, Value)), None) or self.code.number(yes)
        return Value(self.code, self.code.builder.select(self.item, like.lift(yes), like.lift(no)))

    def real(self) -> "Value":
        convert = self.code.builder.sitofp if self.item.type == WHOLE else self.code.builder.uitofp
        return Value(self.code, convert(self.item, REAL))

    def whole(self) -> "Value":
        return Value(self.code, self.code.builder.fptosi(self.item, WHOLE))


@dataclass
class Array:
    """A shape, and how to write the element at an index. So a chain of operations runs in one loop."""

    shape: Index
    at: Callable[[Index], Value]
    is_cheap: bool = False  # an element is looked up, not worked out

    def item(self) -> Value:
        return self.at([0] * len(self.shape))


@dataclass
class Scope:
    """A sequence of steps, whose arrays are each freed after the last step that uses them."""

    ends: list[Any] = field(default_factory=list)  # the block that follows each step
    last_use: dict[Any, int] = field(default_factory=dict)


class Buffer(Array):
    """An array in memory, last index fastest."""

    def __init__(self, code: "Code", shape: Index, start: Any, owner: Scope | None = None) -> None:
        super().__init__(shape, lambda index: Value(code, code.builder.load(self._place(index), typ=REAL)), True)
        self.code, self.start, self.owner = code, start, owner

    def _place(self, index: Index) -> Any:
        if self.owner:
            self.owner.last_use[self.start] = len(self.owner.ends)
        return self.code.builder.gep(self.start, [self.code.number(flat(index, self.shape)).item], inbounds=True)

    def put(self, index: Index, value: Value) -> None:
        self.code.builder.store(value.item, self._place(index))


def flat(index: Index, shape: Index) -> Any:
    offset = index[0] if index else 0
    for position, length in zip(index[1:], shape[1:], strict=True):
        offset = offset * length + position
    return offset


class Code:
    """A function as it is written."""

    arena: Value  # scratch memory, whose first word says how much of it is taken
    failure: Any  # the block to which a failed requirement leads

    def __init__(self, module: Any, name: str, returns: Any, *takes: Any) -> None:
        self.module, self.function = module, ir.Function(module, ir.FunctionType(returns, takes), name)
        self._entry, body = (self.function.append_basic_block() for _ in range(2))
        ir.IRBuilder(self._entry).branch(body)
        self.builder, self._scopes = ir.IRBuilder(body), list[Scope]()
        self.arguments = [Value(self, argument) for argument in self.function.args]

    def number(self, value: Any) -> Value:
        return value if isinstance(value, Value) else Value(self, (REAL if isinstance(value, float) else WHOLE)(value))

    def call(self, name: str, *arguments: Any, returns: Any = REAL) -> Value:
        items = [self.number(argument).item for argument in arguments]
        signature = ir.FunctionType(returns, [item.type for item in items])
        function = self.module.globals.get(name) or ir.Function(self.module, signature, name)
        if returns == REAL:  # mathematics, whose errno nothing reads
            for attribute in ("readnone", "nounwind"):
                function.attributes.add(attribute)
        return Value(self, self.builder.call(function, items))

    def require(self, condition: Value) -> None:
        rest = self.function.append_basic_block()
        self.builder.cbranch(condition.item, rest, self.failure).set_weights([1_000_000, 1])
        self.builder.position_at_end(rest)

    def require_equal(self, first: Any, second: Any) -> None:
        if first is not second:
            self.require(self.number(first).test("==", second))

    @contextmanager
    def _count(self, length: Any) -> Iterator[Any]:
        if length == 1:
            yield 0
            return
        before, (head, body, after) = self.builder.block, (self.function.append_basic_block() for _ in range(3))
        self.builder.branch(head)
        self.builder.position_at_end(head)
        position = Value(self, self.builder.phi(WHOLE))
        position.item.add_incoming(WHOLE(0), before)
        self.builder.cbranch(position.test("<", length).item, body, after)
        self.builder.position_at_end(body)
        yield position
        position.item.add_incoming((position + 1).item, self.builder.block)
        self.builder.branch(head)
        self.builder.position_at_end(after)

    @contextmanager
    def each(self, shape: Index) -> Iterator[list[Any]]:
        """What is written within runs for every index of this shape."""
        with ExitStack() as loops:
            yield [loops.enter_context(self._count(length)) for length in shape]

    @contextmanager
    def scope(self) -> Iterator[None]:
        self._scopes.append(scope := Scope())
        yield
        self.end_step()
        for start, step in self._scopes.pop().last_use.items():
            self.builder.position_at_start(scope.ends[step])
            self.call("give_back", self.arena, Value(self, start), returns=ir.VoidType())
        self.builder.position_at_end(scope.ends[-1])

    def end_step(self) -> None:
        self._scopes[-1].ends.append(rest := self.function.append_basic_block())
        self.builder.branch(rest)
        self.builder.position_at_end(rest)

    def view(self, address: Value, shape: Index) -> Buffer:
        return Buffer(self, shape, self.builder.inttoptr(address.item, POINTER))

    def empty(self, shape: Index) -> Buffer:
        if isinstance(size := math.prod(shape), int) and size <= 64:
            with self.builder.goto_block(self._entry):
                return Buffer(self, shape, self.builder.alloca(REAL, WHOLE(size)))
        start, scope = self.call("take", self.arena, 8 * size + 8, returns=POINTER).item, self._scopes[-1]
        self.require(Value(self, self.builder.ptrtoint(start, WHOLE)).test("!=", 0))
        scope.last_use[start] = len(scope.ends)
        return Buffer(self, shape, start, scope)

    def copy(self, array: Array, into: Buffer | None = None) -> Buffer:
        into = into or self.empty(array.shape)
        with self.each(array.shape) as index:
            into.put(index, array.at(index))
        return into

    def stored(self, array: Array) -> Array:
        """For an array whose elements are each read more than once."""
        return array if array.is_cheap else self.copy(array)


def filled(shape: Index, value: Value) -> Array:
    return Array(shape, lambda _index: value, True)


@contextmanager
def routine(module: Any, name: str) -> Iterator[Code]:
    """A function of five integers, some of them addresses, that returns 0, or 1 if a requirement fails."""
    code = Code(module, name, WHOLE, *[WHOLE] * 5)
    with code.builder.goto_block(code.function.entry_basic_block):
        # On the stack, as Windows' heap may hand so large a block back to the system after every call.
        code.arena = Value(code, code.builder.alloca(REAL, WHOLE(ARENA // 8)))
    code.failure = code.function.append_basic_block()
    code.builder.store(WHOLE(64), code.builder.bitcast(code.arena.item, WHOLE.as_pointer()))
    yield code
    for status, end in enumerate((code.builder.block, code.failure)):
        code.builder.position_at_end(end)
        code.builder.ret(WHOLE(status))


def write_allocator(module: Any) -> None:
    """Small arrays lie end to end in an arena: hundreds of calls of `malloc` would be a third of a gradient's time."""
    take = Code(module, "take", POINTER, POINTER, WHOLE)
    (arena, size), builder = take.arguments, take.builder
    used = Value(take, builder.load(counter := builder.bitcast(arena.item, WHOLE.as_pointer())))
    with builder.if_then((size.test("<=", SMALL) & used.test("<=", ARENA - SMALL)).item, likely=True):
        builder.store((used + size).item, counter)
        builder.ret(builder.gep(arena.item, [(used / 8).item]))
    builder.ret(take.call("malloc", size, returns=POINTER).item)
    take.function.return_value.add_attribute("noalias")

    give = Code(module, "give_back", ir.VoidType(), POINTER, POINTER)
    arena, start = (give.builder.ptrtoint(value.item, WHOLE) for value in give.arguments)
    with give.builder.if_then(give.builder.icmp_unsigned(">=", give.builder.sub(start, arena), WHOLE(ARENA))):
        give.call("free", give.arguments[1], returns=ir.VoidType())
    give.builder.ret_void()
    for code in (take, give):
        code.function.attributes.add("noinline")
