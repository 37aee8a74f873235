"""The largest input that is accepted."""

from clearing.conventions.errors import InputError

MAX_MAGNITUDE = 1e12
"""Finite input beyond this is refused, because solvers would treat it as infinite or lose it."""

MAX_FILE_BYTES = 256 * 2**20
MAX_TABLE_ROWS = 2_000_000
MAX_CELLS = 100_000_000
MAX_VARIABLES = 20_000_000


def require_size(what: str, size: float, limit: float, remedy: str) -> None:
    if size > limit:
        raise InputError(f"{what} is {size:,.0f}, above the limit of {limit:,.0f}. {remedy}")
