"""How much new load a bus or a fleet of sites can take, and how much more if it may be curtailed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.buses import with_labels
from clearing.cases.case import Case
from clearing.cases.edits import with_firm_ratings
from clearing.cases.hour_choice import Hours
from clearing.cases.validation import as_name
from clearing.conventions.arguments import expect_folder, public
from clearing.conventions.display import Displayed
from clearing.conventions.errors import InputError, listing, suggestion
from clearing.conventions.name_lists import names_in
from clearing.runs.job import Ending, Job, hour_span, run_job
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import Progress, Run
from clearing.runs.stored_result import StoredResult
from flexindex.rooms.allowances import Allowances, checked_shares
from flexindex.rooms.assumptions import case_for_rooms
from flexindex.rooms.curtailment import capped_headroom, shortfall
from flexindex.rooms.job import TABLES, solve_headroom
from flexindex.rooms.siting import Siting

SHARES = (0.0, 0.0025, 0.005, 0.01, 0.05)


@dataclass(frozen=True, eq=False, repr=False)
class Headroom(Displayed):
    """The new load that fits at some buses, or at a fleet of sites.

    `table` has a row for each `bus` (blank for a fleet) and share to `curtail`, with the `headroom` in MW.
    Each of the `curtail_hours` and each `battery` adds a row, in which `curtail` is blank.
    Where `at_least` is true, the cap `up_to` decides the headroom, and the bus may take more.
    """

    path: Path | None
    inputs: dict[str, Any]
    notices: tuple[str, ...]
    table: pd.DataFrame
    rooms: pd.DataFrame
    """The hosting capacity, or most MW of new load, in each hour: a column for each bus, or one for a "fleet"."""
    unserved_hours: tuple[int, ...]
    """The hours that cannot be served even without new load."""
    case: Case

    @property
    def _of_shares(self) -> pd.DataFrame:
        return self.table.dropna(subset="curtail")

    @cached_property
    def by_remedy(self) -> pd.DataFrame:
        """The headroom beside `by_share`, with a column for each of the `curtail_hours` and each `battery`."""
        names = [f"{hours:g} h" for hours in self.inputs["curtail_hours"]]
        names += [f"battery {battery}" for battery in self.inputs["battery"]]
        loads = (
            self.table["headroom"][self.table["curtail"].isna()].to_numpy().reshape(self.rooms.shape[1], -1)
        )
        return pd.DataFrame(loads, self.rooms.columns, names).reindex(self.by_share.index)

    @cached_property
    def by_share(self) -> pd.DataFrame:
        """The headroom, with a column for each share. Its rows are the columns of `rooms`, those with most first."""
        loads = self._of_shares["headroom"].to_numpy().reshape(self.rooms.shape[1], -1)
        shares = self.inputs["curtail"]
        table = pd.DataFrame(loads, self.rooms.columns.rename("bus"), pd.Index(shares, name="curtail"))
        return table.sort_values(shares, ascending=False, kind="stable")

    @cached_property
    def islanded_by(self) -> dict[str, list[str]]:
        """The outages that cut off each column of `rooms` that has any. Load there is not secure against those."""
        cells = self._of_shares["islanded_by"].iloc[:: len(self.inputs["curtail"])]
        return {name: names_in(cell) for name, cell in zip(self.rooms, cells, strict=True) if names_in(cell)}

    @cached_property
    def at_least(self) -> pd.DataFrame:
        """Flags beside `by_share`, for each headroom that is the cap `up_to` and may be more."""
        flags = self._of_shares["at_least"].fillna(False).to_numpy(bool).reshape(self.rooms.shape[1], -1)
        return pd.DataFrame(flags, self.rooms.columns, self.by_share.columns).reindex(self.by_share.index)

    @property
    def _cap(self) -> float:
        return self.inputs["up_to"] or np.inf

    def _rooms_of(self, bus: Any) -> np.ndarray:
        names = self.rooms.columns
        name = names[0] if bus is None and len(names) == 1 else as_name(bus)
        if name not in names:
            raise InputError(f"bus: this headroom has no bus {name!r}. {suggestion(name, names)}")
        return self.rooms[name].to_numpy()

    @public
    def at(self, curtail: Iterable[float], bus: Any = None) -> pd.Series:
        """The headroom of one bus at any shares, with nothing solved again. `bus` may be left out if there is one.

        Args:
            curtail: The shares of its energy that the load may lose.
            bus: The bus. It may be left out if there is only one.
        """
        shares = checked_shares(curtail)
        durations = self.case.periods["duration"].to_numpy()
        loads = capped_headroom(self._rooms_of(bus), durations, np.array(shares), self._cap)[0]
        return pd.Series(loads, pd.Index(shares, name="curtail"), name="headroom")

    @public
    def curtailed(self, load: float, bus: Any = None) -> pd.Series:
        """The MW that a constant new load of this size must yield in each hour.

        Args:
            load: The new load's MW.
            bus: The bus. It may be left out if there is only one.
        """
        if not load >= 0:
            raise InputError(f"load: {load} is not usable. Give a number of 0 or more, in MW.")
        if load > self._cap and (self._rooms_of(bus) >= self._cap).any():
            raise InputError(
                f"load: the rooms were followed only up to {self._cap:,g} MW. Ask for no more, or raise `up_to`."
            )
        return pd.Series(shortfall(load, self._rooms_of(bus)), self.rooms.index, name="curtailed")

    def _display(self) -> tuple[str, pd.DataFrame]:
        outages = ", with outages" if len(self.case.outages) else ""
        headline = f"Headroom in {self.case.name}{outages}, over {len(self.rooms):,} period(s): MW by share curtailed"
        cut_off = {name: listing(names, 3) for name, names in self.islanded_by.items()}
        table = with_labels(self.by_share.join(self.by_remedy), self.case)
        if self.table["at_least"].any():
            headline += f", where {self._cap:,g} means at least that"
        if cut_off:
            table = table.assign(islanded_by=[cut_off.get(name, "") for name in table.index])
        return headline, table


@public
def headroom(
    case: Case,
    buses: Any = None,
    curtail: Iterable[float] = SHARES,
    *,
    curtail_hours: Iterable[float] = (),
    battery: Any = None,
    sites: Mapping[Any, float] | None = None,
    alpha: float | None = None,
    min_kv: float | None = None,
    area: Any = None,
    up_to: float | None = None,
    hours: Hours = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Headroom:
    """The largest constant load that each bus, or a fleet of sites, can add at each share of curtailed energy.

    Args:
        case: A case, or its path or name.
        buses: The buses to try, each alone. All by default.
        curtail: The shares of its energy that the load may lose.
        curtail_hours: Adds the largest load that yields in at most so many hours, for each of these.
        battery: Adds the largest load that this battery makes firm: "MW:MWH[:EFFICIENCY]", those numbers, or a list
            of these. It keeps 0.9 each way by default.
        sites: A fleet as `{bus: MW}`, in place of `buses`. The load is their total, in these proportions.
        alpha: The share by which each site of the fleet may differ from its part.
        min_kv: Tries only the buses of at least so many kV.
        area: Tries only the buses in this area, or in these.
        up_to: The most MW that a room is followed to, which saves time. A headroom that reaches it is "at least" that.
        hours: The hours to take: a range, "A:B", "A:B:STEP" for a sample, or a date. All by default.
        out: The result folder, in which the same call goes on after an interruption. With None, no file is kept.
        overwrite: Whether to replace another job's results in `out`.
        jobs: The number of local processes. All cores by default.
        scheduler: The address of a Dask scheduler, to run on its workers.
        progress: A function that is called with the work done and the work in all.

    >>> from clearing import read_case
    >>> headroom(read_case("example:three-zone"), [1], 0).table["headroom"].round().tolist()
    [1100.0]
    """
    siting = Siting.of(case, buses, sites, alpha, min_kv=min_kv, area=area, up_to=up_to)
    job = HeadroomJob(case.select(hours), siting, Allowances.of(curtail, curtail_hours, battery))
    return run_job(job, Run(out, overwrite, jobs, scheduler, progress))


class HeadroomJob(Job[Headroom]):
    """The headroom of some buses, or of a fleet, at some shares of curtailed energy."""

    kind, revision, tables = "headroom", 3, TABLES

    def __init__(self, case: Case, siting: Siting, allowances: Allowances) -> None:
        if allowances.batteries and case.hours.step > 1:
            raise InputError("--battery needs hours in a row, and these are a sample. Give --hours A:B.")
        self.case = with_firm_ratings(case_for_rooms(case, "Headroom"), "Headroom")
        self.siting, self.allowances = siting, allowances
        self.options = {**siting.inputs(), **allowances.inputs(), "hours": hour_span(case.hours)}

    def solve(self, folder: ResultFolder) -> Ending:
        return solve_headroom(self.case, self.siting, self.allowances, folder)

    @staticmethod
    def read(stored: StoredResult) -> Headroom:
        table, rooms = map(stored.table, TABLES)
        unserved = tuple(stored.manifest.content["unserved_hours"])
        return Headroom(stored.path, stored.inputs, stored.notices, table, rooms, unserved, stored.case())


@public
def open_headroom(path: str | Path) -> Headroom:
    """The result in a folder that `headroom` or `gridshift headroom` wrote.

    Args:
        path: The result folder.
    """
    return HeadroomJob.open(path)


expect_folder(Headroom, "headroom", open_headroom)
