"""PyTensor's operations on single numbers, by the names of their classes."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from bayesfish.sampling.accelerator.code import Value

# From the C library, and from LLVM itself.
_LIBRARY = {
    "Exp": "exp", "Expm1": "expm1", "Log": "log", "Log1p": "log1p", "Log2": "log2", "Log10": "log10", "Pow": "pow",
    "Sin": "sin", "Cos": "cos", "Tan": "tan", "ArcSin": "asin", "ArcCos": "acos", "ArcTan": "atan", "Sinh": "sinh",
    "Cosh": "cosh", "Tanh": "tanh", "ArcSinh": "asinh", "Erf": "erf", "Erfc": "erfc", "GammaLn": "lgamma",
    "Sqrt": "llvm.sqrt.f64", "Abs": "llvm.fabs.f64", "Floor": "llvm.floor.f64", "Ceil": "llvm.ceil.f64",
    "Trunc": "llvm.trunc.f64", "RoundHalfToEven": "llvm.rint.f64", "Maximum": "llvm.maximum.f64",
    "Minimum": "llvm.minimum.f64",
}  # fmt: skip
_RELATIONS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!="}


def of(name: str, x: Value, *more: Any) -> Value:
    if name in _LIBRARY:
        return x.code.call(_LIBRARY[name], x, *more)
    return x.test(_RELATIONS[name], *more).real() if name in _RELATIONS else _FORMULAS[name](x, *more)


def _digamma(x: Value) -> Value:
    """Its asymptotic series, six steps up. For x above zero."""
    shifted = x + 6
    s = 1 / (shifted * shifted)
    tail = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    steps = (2 * x + 5) * (1 / (x * (x + 5)) + 1 / ((x + 1) * (x + 4)) + 1 / ((x + 2) * (x + 3)))
    return of("Log", shifted) - 0.5 / shifted - tail - steps


def _erfcx(x: Value) -> Value:
    """Where erfc underflows, its asymptotic series."""
    s = 0.5 / (x * x)
    far = (1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s)))) / (x * math.sqrt(math.pi))
    return x.test(">", 25.0).choose(far, of("Exp", x * x) * of("Erfc", x))


def _log1mexp(x: Value) -> Value:
    return x.test("<", -math.log(2)).choose(of("Log1p", -1 * of("Exp", x)), of("Log", -1 * of("Expm1", x)))


def _true(x: Value) -> Value:
    return x.test("!=", 0.0)


_FORMULAS: dict[str, Callable[..., Value]] = {
    "Add": lambda *terms: reduce(operator.add, terms),
    "Mul": lambda *factors: reduce(operator.mul, factors),
    "Sub": operator.sub,
    "TrueDiv": operator.truediv,
    "IntDiv": lambda x, y: of("Floor", x / y),
    "Mod": lambda x, y: x - y * of("Floor", x / y),
    "Neg": lambda x: -1 * x,
    "Sqr": lambda x: x * x,
    "Reciprocal": lambda x: 1 / x,
    "Identity": lambda x: x,
    "Second": lambda _x, y: y,
    "Sign": lambda x: of("GT", x, 0.0) - of("LT", x, 0.0),
    "Clip": lambda x, low, high: of("Minimum", of("Maximum", x, low), high),
    "Switch": lambda condition, yes, no: _true(condition).choose(yes, no),
    "AND": lambda x, y: (_true(x) & _true(y)).real(),
    "OR": lambda x, y: _true(x).choose(1.0, _true(y).real()),
    "Invert": lambda x: 1 - x,
    "IsNan": lambda x: of("NEQ", x, x),
    "IsInf": lambda x: of("EQ", of("Abs", x), math.inf),
    "Sigmoid": lambda x: 1 / (1 + of("Exp", -1 * x)),
    "Softplus": lambda x: of("Maximum", x, 0.0) + of("Log1p", of("Exp", -1 * of("Abs", x))),
    "Log1mexp": _log1mexp,
    "Psi": _digamma,
    "Erfcx": _erfcx,
}


def scalar_function(op: Any, dtype: str) -> Callable[..., Value]:
    """`dtype` is the result's."""
    name = type(op).__name__
    if name == "Cast" and dtype == "bool":
        return lambda x: _true(x).real()
    if name == "Cast":
        name = "Trunc" if "int" in dtype else "Identity"
    if name not in _LIBRARY | _RELATIONS | _FORMULAS or (
        name in ("AND", "OR", "Invert") and dtype not in ("bool", "int8")
    ):
        raise NotImplementedError(f"it does not know the operation {name}")
    return partial(of, name)
