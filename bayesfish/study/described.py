"""A method's options as help and the manual show them, from the one statement in its Options."""

import textwrap
from inspect import Parameter, Signature
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel


class Option(NamedTuple):
    name: str
    kind: str  # as a type annotation
    default: Any  # Parameter.empty if it is required
    meaning: str


def _written(kind: Any) -> str:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _written(parts[0])
    if origin is Literal:
        return f"Literal[{', '.join(map(repr, parts))}]"
    if origin in (Union, UnionType):
        return " | ".join(dict.fromkeys(map(_written, parts)))
    if origin:
        return f"{origin.__name__}[{', '.join(map(_written, parts))}]"
    if isinstance(kind, type) and issubclass(kind, BaseModel):  # which users write as a table of its keys
        return "Any"
    return "None" if kind is NoneType else getattr(kind, "__name__", "Any")


def options_of(options: type[BaseModel]) -> list[Option]:
    """Each option's name, type, default and meaning. Those that every method has come last."""
    return [
        Option(
            name,
            _written(field.annotation),
            Parameter.empty if field.is_required() else field.get_default(call_default_factory=True),
            " ".join((field.description or "").split()),
        )
        for name, field in sorted(options.model_fields.items(), key=lambda item: item[0] == "check_priors")
    ]


def options_text(options: type[BaseModel]) -> str:
    """For a docstring."""
    lines, wrapper = ["Options:"], textwrap.TextWrapper(100, " " * 4, " " * 8, break_on_hyphens=False)
    for name, _, default, meaning in options_of(options):
        usual = "required" if default is Parameter.empty else f"default {default!r}"
        lines += wrapper.wrap(f"{name} ({usual}): {meaning}")
    return "\n".join(lines)


class _Shown(str):
    """An annotation that is printed as it is written."""

    __repr__ = str.__str__


def with_options(signature: Signature, options: type[BaseModel]) -> Signature:
    """A signature whose last parameter takes any keyword, with the options spelt out before that."""
    *head, rest = signature.parameters.values()
    spelt = [
        Parameter(
            name,
            Parameter.KEYWORD_ONLY,
            default=None if default is Parameter.empty else default,
            annotation=_Shown(kind),
        )
        for name, kind, default, _ in options_of(options)
        if name not in signature.parameters
    ]
    return signature.replace(
        parameters=[*head, Parameter("priors", Parameter.KEYWORD_ONLY, default=None), *spelt, rest]
    )
