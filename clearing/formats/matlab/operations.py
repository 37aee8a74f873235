"""MATLAB's operators, indexing and a few of its functions, on arrays of two dimensions."""

from collections.abc import Callable, Sequence

import numpy as np

from clearing.formats.matlab.values import Budget, Unsupported, numeric, scalar

Subscript = np.ndarray | None
"""A subscript is a list of positions, or None for a lone colon."""

_BINARY: dict[str, Callable] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal, "==": np.equal,
    "~=": np.not_equal, "!=": np.not_equal,
    "&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or,
}  # fmt: skip
_EACH: dict[str, Callable] = {
    "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos,
    "atan": np.arctan, "exp": np.exp, "log": np.log, "abs": np.abs, "floor": np.floor, "ceil": np.ceil,
    "round": lambda x: np.sign(x) * np.floor(np.abs(x) + 0.5), "isinf": np.isinf, "isnan": np.isnan,
}  # fmt: skip
_OF_SHAPE: dict[str, Callable] = {
    "numel": np.size,
    "length": lambda values: max(values.shape) if values.size else 0,
    "isempty": lambda values: not values.size,
}
_REDUCING: dict[str, Callable] = {
    "sum": np.sum,
    "max": np.fmax.reduce,
    "min": np.fmin.reduce,
    "any": np.any,
    "all": np.all,
}
_FILLED = {"zeros": 0.0, "ones": 1.0, "Inf": np.inf, "inf": np.inf}


def _real(result: np.ndarray, *inputs: np.ndarray) -> np.ndarray:
    if np.isnan(result).any() and not any(np.isnan(values).any() for values in inputs):
        raise Unsupported("the result is not a real number")
    return result


def binary(operator: str, left: np.ndarray, right: np.ndarray, budget: Budget) -> np.ndarray:
    by_matrix = {
        "*": 1 not in (left.size, right.size),
        "/": right.size != 1,
        "^": (left.size, right.size) != (1, 1),
    }
    if by_matrix.get(operator):
        raise Unsupported(f"{operator} of two matrices is not interpreted")
    budget.spend(*np.maximum(left.shape, right.shape))
    if any(a != b and 1 not in (a, b) for a, b in zip(left.shape, right.shape, strict=True)):
        raise Unsupported(f"the sizes on either side of {operator} differ")
    result = _BINARY[operator.lstrip(".")](numeric(left), numeric(right))
    return _real(result, left, right) if "^" in operator else result


def span(parts: Sequence[np.ndarray], budget: Budget) -> np.ndarray:
    """The row of numbers first:last, or first:step:last."""
    if len(parts) > 3 or any(part.size != 1 or not np.isfinite(numeric(part)).all() for part in parts):
        raise Unsupported("a range needs two or three finite numbers")
    first, *middle, last = (float(part.item()) for part in parts)
    step = middle[0] if middle else 1.0
    count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
    budget.spend(count)
    return first + step * np.arange(count)[None]


def joined(parts: Sequence[np.ndarray], axis: int, budget: Budget) -> np.ndarray:
    parts = [part for part in parts if part.size]
    if not parts:
        return np.empty((0, 0))
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise Unsupported("parts of different sizes are joined")
    budget.spend(sum(part.size for part in parts))
    return np.concatenate(parts, axis)


def call(name: str, arguments: Sequence[np.ndarray], budget: Budget) -> np.ndarray:
    budget.spend(0 if name in ("size", *_OF_SHAPE) else sum(values.size for values in arguments))
    match name, arguments:
        case "struct", []:
            return np.empty((0, 0))
        case _, [values] if name in _OF_SHAPE:
            return scalar(_OF_SHAPE[name](values) if name == "isempty" else float(_OF_SHAPE[name](values)))
        case "size", [values]:
            return np.array([values.shape], float)
        case "size", [values, axis] if axis.size == 1 and axis.item() in (1, 2):
            return scalar(float(values.shape[int(axis.item()) - 1]))
        case _, [values] if name in _EACH:
            return _real(_EACH[name](numeric(values)), values)
        case _, [values] if name in _REDUCING and values.size:
            return _REDUCING[name](numeric(values), axis=int(len(values) == 1), keepdims=True)
        case "max" | "min", [left, right]:
            binary("+", left, right, budget)
            return (np.fmax if name == "max" else np.fmin)(numeric(left), numeric(right))
        case "find", [values]:
            found = np.flatnonzero(numeric(values).ravel("F")) + 1.0
            return found[None] if len(values) == 1 else found[:, None]
        case "ismember", [values, among]:
            return np.isin(numeric(values), numeric(among))
        case _, [_] | [_, _] if name in _FILLED:
            sizes = np.concatenate([numeric(values).ravel() for values in arguments])
            if sizes.size in (1, 2) and (sizes >= 0).all() and not (sizes % 1).any():
                budget.spend(*np.resize(sizes, 2))
                return np.full(np.resize(sizes, 2).astype(int), _FILLED[name])
    raise Unsupported(f"{name} is not known here, with these arguments")


def _positions(subscript: Subscript, size: int, budget: Budget, grows: bool = False) -> np.ndarray:
    budget.spend(size if subscript is None else subscript.size)
    if subscript is None:
        return np.arange(size)
    numbers = (
        np.flatnonzero(subscript.ravel("F")) + 1.0
        if subscript.dtype == bool
        else numeric(subscript).ravel("F")
    )
    if not ((numbers >= 1) & (numbers % 1 == 0) & (numbers <= (1e9 if grows else size))).all():
        raise Unsupported(f"an index is not a whole number from 1 to {size}")
    return numbers.astype(int) - 1


def _require_subscripts(subscripts: Sequence[Subscript]) -> None:
    if len(subscripts) not in (1, 2):
        raise Unsupported("only one or two indices are interpreted")


def indexed(values: np.ndarray, subscripts: Sequence[Subscript], budget: Budget) -> np.ndarray:
    _require_subscripts(subscripts)
    if len(subscripts) == 2:
        rows, columns = (_positions(*pair, budget) for pair in zip(subscripts, values.shape, strict=True))
        budget.spend(len(rows), len(columns))
        return values[np.ix_(rows, columns)]
    (subscript,) = subscripts
    taken = values.T.flat[_positions(subscript, values.size, budget)]
    if subscript is None:
        return taken[:, None]
    if values.size > 1 and 1 in values.shape and 1 in subscript.shape:
        return taken[None] if len(values) == 1 else taken[:, None]
    if subscript.dtype == bool:
        return taken[None] if len(subscript) == 1 else taken[:, None]
    return taken.reshape(subscript.shape, order="F")


def assigned(
    values: np.ndarray, subscripts: Sequence[Subscript], new: np.ndarray, budget: Budget
) -> np.ndarray:
    """Assign to a part of `values`, in place unless it must grow. It keeps its type."""
    _require_subscripts(subscripts)
    if object in (values.dtype, new.dtype):
        raise Unsupported("a part of a table of text is not interpreted")
    if len(subscripts) == 1:
        positions = _positions(subscripts[0], values.size, budget)
        if new.size not in (1, len(positions)):
            raise Unsupported("the two sides have different sizes")
        values.T.flat[positions] = new.ravel("F")
        return values
    rows, columns = (_positions(*pair, budget, True) for pair in zip(subscripts, values.shape, strict=True))
    shape = len(rows), len(columns)
    if new.size != 1 and [size for size in new.shape if size != 1] != [size for size in shape if size != 1]:
        raise Unsupported("the two sides have different sizes")
    budget.spend(*shape)
    needed = np.maximum(values.shape, [rows.max(initial=-1) + 1, columns.max(initial=-1) + 1])
    if (needed > values.shape).any():
        budget.spend(*needed)
        values = np.pad(values, [(0, more) for more in needed - values.shape])
    values[np.ix_(rows, columns)] = new.item() if new.size == 1 else new.reshape(shape)
    return values


def kept_after_deleting(
    shape: tuple[int, ...], subscripts: Sequence[Subscript], budget: Budget
) -> list[np.ndarray]:
    """The rows and the columns that `x(rows, :) = []` or `x(:, columns) = []` leaves."""
    if len(subscripts) != 2 or all(subscript is not None for subscript in subscripts):
        raise Unsupported("only whole rows or columns can be deleted")
    budget.spend(*shape)
    axis, kept = int(subscripts[1] is not None), [np.arange(size) for size in shape]
    kept[axis] = np.delete(kept[axis], _positions(subscripts[axis], shape[axis], budget))
    return kept
