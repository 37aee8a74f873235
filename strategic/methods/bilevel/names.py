"""The rows and columns of a program as Pyomo components, under the case's own names."""

from collections.abc import Iterable, Mapping
from typing import Any

import pyomo.environ as pyo

from clearing.model.program import ALL_PERIODS, Block, Program

_RENAMED = {"dispatch": "dispatch_step", "site": "site_load"}
"""A unit's `dispatch` is the sum of its steps, and a `site` is more than its load."""


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with #2, #3 and so on after those that have come before."""
    found: dict[str, None] = {}
    repeats: dict[str, int] = {}
    for stem in names:
        name = stem
        while name in found:
            repeats[stem] = repeats.get(stem, 1) + 1
            name = f"{stem}#{repeats[stem]}"
        found[name] = None
    return list(found)


def keys_of(program: Program, block: Block) -> list[str]:
    """A key for each row or column of a block: its member's name, with any outage, and in a window with its hour."""
    names = [name + block.after(member) for member, name in enumerate(block.names)]
    if len(program.columns["site"].index) > 1:
        places = map(block.locate, block.index.ravel().tolist())
        names = [
            names[member] + f"@{program.hours[period]}" * (period != ALL_PERIODS) for member, period in places
        ]
    return distinct(names)


def families(program: Program, blocks: Mapping[str, Block]) -> dict[str, dict[str, int]]:
    """For each block that is not empty, its component's name and the position of each key."""
    return {
        _RENAMED.get(name, name): dict(
            zip(keys_of(program, block), block.index.ravel().tolist(), strict=True)
        )
        for name, block in blocks.items()
        if block.index.size
    }


def new_variable(model: Any, name: str, key: str, domain: Any = pyo.Reals) -> Any:
    """Add a variable to a family. A key that was never added raises an error, and makes no free variable."""
    if model.component(name) is None:
        model.add_component(name, pyo.Var(pyo.Set(dimen=1), domain=domain, dense=False))
    model.component(name).index_set().add(key)
    return model.component(name)[key]


def new_constraint(model: Any, name: str, key: str, relation: Any) -> None:
    """Add a constraint to a family."""
    if model.component(name) is None:
        model.add_component(name, pyo.Constraint(pyo.Any))
    model.component(name)[key] = relation
