"""Compiling the kernels ahead of work that is timed or tested, by jobs just large enough to use them."""

from unittest.mock import patch

from clearing import clear, read_case, with_load_profile
from strategic import explain, explain_window, solve_shift

_SITES = {1: 200, 2: 200, 3: 400}
_always_compiled = patch("clearing.solving.compiled.shift_factor_market.SMALL_JOB", 0)


@_always_compiled
def compile_linear() -> None:
    case = read_case("example:three-zone")
    explain(case, _SITES, 0.4)
    explain_window(with_load_profile(case, [1, 0.5]), _SITES, 0.25, defer=1)


@_always_compiled
def compile_quadratic() -> None:
    case = read_case("example:three-zone")
    case = case.replace(generators=case.generators.assign(quadratic_cost=0.01))
    solve_shift(case, _SITES, 0.4)
    with patch("clearing.solving.compiled.shift_factor_market.DENSE_ENTRIES", 0):
        clear(with_load_profile(case, [1, 0.5]))
