"""Buses as people know them: by label, voltage and area."""

from collections.abc import Iterable
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from clearing.cases.case import Case, shared_tables
from clearing.cases.needs import chosen_buses
from clearing.cases.validation import as_name
from clearing.conventions.arguments import is_single
from clearing.conventions.errors import InputError, listing, suggestion
from clearing.conventions.size_limits import MAX_MAGNITUDE


def known_voltages(kilovolts: ArrayLike) -> np.ndarray:
    """Voltages as a case has them: blank where a file gives 0, or anything else that is none."""
    kilovolts = np.asarray(kilovolts, float)
    return np.where((kilovolts > 0) & (kilovolts <= MAX_MAGNITUDE), kilovolts, np.nan)


def labels_of(case: Case, buses: Iterable[Any]) -> pd.Series:
    """The label of each of some buses. It is blank where it only repeats the name, or that is no bus."""
    labels = shared_tables(case)["buses"]["label"]
    return labels.where(labels != labels.index, "").reindex(list(buses), fill_value="")


def with_labels(table: pd.DataFrame, case: Case) -> pd.DataFrame:
    """A table by bus that begins with the buses' labels, if they have any."""
    table, labels = table.copy(), labels_of(case, table.index)
    if any(labels):
        table.insert(0, "label", labels.to_numpy(object))
    return table


def bus_title(case: Case, bus: str) -> str:
    """A bus's name, and in brackets any label."""
    return f"{bus} ({label})" if (label := labels_of(case, [bus]).iloc[0]) else bus


def buses_to_try(case: Case, names: Any, min_kv: float | None, areas: Any) -> list[str]:
    """Those of some buses, or with None of all, that have at least a voltage and lie in one of some areas."""
    buses = case.buses.loc[chosen_buses(case, names)]
    if areas is not None:
        buses = buses[buses["area"].isin(_known_areas(case, areas))]
    if min_kv is not None:
        if not (min_kv >= 0 and isfinite(min_kv)):
            raise InputError(f"--min-kv: {min_kv} is not usable. Give a voltage of 0 or more, such as 230.")
        if case.buses["kv"].isna().all():
            raise InputError(
                f"--min-kv: {case.name} gives its buses no voltages. Give them a `kv`, in the case or with --changes, "
                "or name the buses with --bus."
            )
        if (highest := buses["kv"].max()) < min_kv:
            raise InputError(f"--min-kv: none of these buses has {min_kv:g} kV. The highest has {highest:g}.")
        buses = buses[buses["kv"] >= min_kv]
    if buses.empty:
        raise InputError("No bus meets all of --bus, --area and --min-kv. Leave out one of them.")
    return buses.index.tolist()


def _known_areas(case: Case, areas: Any) -> list[str]:
    known = [area for area in case.buses["area"].unique() if area]
    wanted = [as_name(area) for area in ([areas] if is_single(areas) else areas)]
    if not known:
        raise InputError(
            f"--area: {case.name} gives its buses no areas. Give them an `area`, in the case or with --changes."
        )
    if unknown := [area for area in wanted if area not in known]:
        raise InputError(
            f"--area: {case.name} has no bus in area {listing(map(repr, unknown))}. {suggestion(unknown[0], known)}"
        )
    return wanted
