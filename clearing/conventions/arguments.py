"""Taking the arguments of a public function as they were plainly meant, by its annotations.

`pydantic.validate_call` refuses what the manual promises, such as one value in place of a list or a path in place of
a case: see tests/test_plumbing.py.
"""

import inspect
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial, wraps
from math import inf
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, NamedTuple, TypeVar, Union, cast, get_args, get_origin

import numpy as np
import pandas as pd

from clearing.conventions.errors import InputError
from clearing.conventions.origin import originating, without_place
from clearing.conventions.size_limits import MAX_MAGNITUDE

Function = TypeVar("Function", bound=Callable[..., Any])


class _Expectation(NamedTuple):
    remedy: str
    read: Callable[[Any], Any] | None


_EXPECTED: dict[str, _Expectation] = {}


def expect(kind: type, remedy: str, read: Callable[[Any], Any] | None = None) -> None:
    """Say what to give for an argument of this class. `read` makes one of something else, or returns None."""
    _EXPECTED[kind.__name__] = _Expectation(remedy, read)


def expect_folder(kind: type, maker: str, open_folder: Callable[[Any], Any]) -> None:
    """Say what to give for the result of a long job: what the function `maker` returns, or its folder."""
    remedy = f"Give what `{maker}` returns, or its folder."
    expect(kind, remedy, lambda path: open_folder(path) if is_path(path) else None)


def public(function: Function) -> Function:
    """Convert each argument to what its annotation says, or raise `InputError` with the argument's name.

    `Any` and `str` are left to the function. None stands for the default where the annotation has no None.
    """
    signature = inspect.signature(function)
    # Files are read last, so that arguments in the wrong order are reported as such.
    parameters = sorted(
        (p for p in signature.parameters.values() if p.annotation is not p.empty),
        key=lambda parameter: Path not in _options(parameter.annotation),
    )

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            bound = signature.bind(*arguments, **keywords)
        except TypeError:
            return function(*arguments, **keywords)  # raises it in Python's own words
        given = bound.arguments
        for parameter in (p for p in parameters if p.name in given):
            name, kind = parameter.name, parameter.annotation
            if given[name] is None and parameter.default is not parameter.empty and not _takes_none(kind):
                given[name] = parameter.default
            else:
                given[name] = _converted(name, given[name], kind)
        with originating(partial(_call_text, function.__name__, given)):
            return function(*bound.args, **bound.kwargs)

    return cast(Function, call)


def _call_text(name: str, arguments: Mapping[str, Any]) -> str:
    """A call as its user might have typed it. An argument that is no plain value stands as its type, with its name."""

    def shown(value: Any) -> str:
        if is_path(value):
            return repr(without_place(os.fspath(value)))
        if isinstance(value, dict):
            return "{" + ", ".join(f"{shown(key)}: {shown(item)}" for key, item in value.items()) + "}"
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(shown, value))}]"
        if value is None or isinstance(value, int | float | range | slice):
            return repr(value)
        name = vars(value).get("name") if hasattr(value, "__dict__") else None
        return f"<{type(value).__name__}{f' {name}' if isinstance(name, str) else ''}>"

    return f"{name}({', '.join(f'{key}={shown(value)}' for key, value in arguments.items())})"


def described(value: Any) -> str:
    """A wrong argument, in a few words."""
    if inspect.isclass(value):
        return f"the class {value.__name__} itself"
    if value is None or isinstance(value, str | int | float | list | tuple | dict):
        return reprlib.repr(value)
    return f"this {type(value).__name__}"


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def is_single(value: Any) -> bool:
    return isinstance(value, str) or not np.iterable(value)


def as_number(name: str, value: Any) -> float:
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0 and value.dtype.kind in "iuf":
        value = value.item()
    if isinstance(value, int | float):
        return value
    if not is_single(value):
        raise InputError(f"{name}: {described(value)} is not one number. Give one at a time.")
    with suppress(TypeError, ValueError):
        return float(value)
    remedy = "Write a share, such as 0.4 for 40%." if str(value).endswith("%") else "Give a number."
    raise InputError(f"{name}: {described(value)} is not a number. {remedy}")


def as_integer(name: str, value: Any) -> int:
    if not (isinstance(number := as_number(name, value), int) or number.is_integer()):
        raise InputError(f"{name}: {described(value)} is not a whole number. Give one.")
    return int(number)


def require_alpha(alpha: float | None) -> None:
    if alpha is not None and not 0 <= alpha <= 1:
        raise InputError(f"alpha: {alpha} is outside 0 to 1. Give the share of a site's load that may move.")


def require_efficiency(place: str, efficiency: float) -> None:
    if not 0 < efficiency <= 1:
        raise InputError(
            f"{place}: the efficiency {efficiency:g} is not above 0 and at most 1. "
            "Give the share that is kept one way, such as 0.9."
        )


def require_battery(place: str, power: float, energy: float, efficiency: float) -> None:
    if not (0 <= power <= MAX_MAGNITUDE and 0 <= energy <= MAX_MAGNITUDE):
        raise InputError(f"{place}: its size is not usable. Give finite MW and MWh of 0 or more.")
    require_efficiency(place, efficiency)


def _options(kind: Any) -> tuple[Any, ...]:
    return get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)


def _takes_none(kind: Any) -> bool:
    options = _options(kind)
    if get_origin(kind) is Iterable:
        options = _options(get_args(kind)[0])
    return any(option in options for option in (NoneType, Any, bool))


def _converted(name: str, value: Any, kind: Any) -> Any:
    options = _options(kind)
    first = options[0]
    if Any in options or (value is None and NoneType in options):
        return value
    if Path in options:
        if not is_path(value):
            raise InputError(f"{name}: {described(value)} is not a path. Give one, as text or a Path.")
        return os.path.expanduser(value)
    if first is str:
        return value
    if first is bool:
        return bool(value) and str(value).strip().lower() not in ("false", "no", "off", "0")
    if first is float:
        return as_number(name, value)
    if first is int:
        return None if NoneType in options and as_number(name, value) == inf else as_integer(name, value)
    if get_origin(first) is Iterable:
        items = [value] if is_single(value) else value
        return [_converted(name, item, get_args(first)[0]) for item in items]
    if get_origin(first) is Mapping:
        return {
            key: _converted(name, item, get_args(first)[1]) for key, item in _mapping(name, value).items()
        }
    if get_origin(first) is Callable:
        if not callable(value):
            raise InputError(
                f"{name}: {described(value)} cannot be called. Give a function, or leave it out."
            )
        return value
    return _instance(
        name, value, [getattr(option, "__name__", option) for option in options if option is not NoneType]
    )


def _mapping(name: str, value: Any) -> dict[Any, Any]:
    if not is_single(value):
        with suppress(TypeError, ValueError):
            return dict(value)
    raise InputError(f"{name}: {described(value)} has no names. Give a value for each, as {{name: value}}.")


def _instance(name: str, value: Any, classes: list[str]) -> Any:
    """Check that a value is of one of the classes, or make it one.

    Classes go by name, so that an annotation in quotes needs no import.
    """
    if any(base.__name__ in classes for base in type(value).__mro__):
        return value
    if "DataFrame" in classes and isinstance(table := getattr(value, name, None), pd.DataFrame):
        return table  # a result in place of its table
    remedy, read = _EXPECTED.get(classes[0], ("Give one.", None))
    if read is not None and (found := read(value)) is not None:
        return found
    raise InputError(f"{name}: {described(value)} is not a {' or '.join(classes)}. {remedy}")
