"""What a ranking is of, and the index with no link, from which its candidates start."""

from dataclasses import replace
from math import inf, nan
from typing import NamedTuple

import numpy as np

from clearing.cases.case import Case
from clearing.conventions.errors import InputError, NoAnswer, listing
from clearing.conventions.name_lists import as_cell, names_in
from clearing.model.limit_names import in_hour
from clearing.model.market import is_separable
from clearing.runs.manifest import digest
from clearing.runs.result_folder import ResultFolder
from flexindex.bounds.facet_pool import FacetPool
from flexindex.bounds.method import Method
from flexindex.bounds.model import HourModels
from flexindex.bounds.proof import prove_index, why_open
from flexindex.hours.hour_models import shapes_of
from flexindex.hours.job import solve_hours
from flexindex.ranking.appraisal import Appraisal, Start
from flexindex.ranking.candidate_lists import candidates_of
from flexindex.ranking.options import RankingOptions
from flexindex.ranking.rule_pools import Seed, with_floors
from flexindex.ranking.unserved import UnservedStart
from flexindex.systems.from_case import SystemOptions, batch_of
from flexindex.systems.parameters import Parameters
from flexindex.uncertainty.sets import Uncertainty


class Begun(NamedTuple):
    base: Appraisal
    start: Start | UnservedStart
    notices: list[str]


class OneSystem:
    """One hour, or for temporal links all hours together, as a batch of one."""

    def __init__(
        self, case: Case, system_options: SystemOptions, uncertainty: Uncertainty, options: RankingOptions
    ) -> None:
        nominal, loads = (
            system_options.parameters(case).joined,
            Parameters.of(case, system_options.renewables),
        )
        shape, self.links = uncertainty.shape(nominal), candidates_of(case, loads.joined, options)
        self.digest = digest(
            shape.centre, shape.axes.data, shape.axes.indices, shape.axes.indptr, [shape.norm]
        )
        shapes = shapes_of(Parameters(range(1), nominal.to_frame().T, len(nominal)), uncertainty)
        self.models = HourModels(batch_of(case, system_options, self.links.buses, apart=False), shapes)
        self._floors = (system := self.models.batch.at(0)).bare_floors
        self._system, self._unserved = system.without(self._floors), None
        try:
            self._system.require_feasible()
        except NoAnswer as error:
            if error.status != "infeasible":
                raise
            if options.chooses or options.greedy:
                remedy = "Without --best, --budget and --greedy, the ranking lists the links that serve it."
                raise NoAnswer("infeasible", f"{error} {remedy}", error.conflict) from None
            self._unserved = error

    def begin(self, method: Method, folder: ResultFolder) -> Begun:
        deadline, notices = method.deadline(), list(self._system.notices)
        folder.run.report(0, len(self.links.table))
        if error := self._unserved:
            base = Appraisal(nan, nan, as_cell(error.conflict), False)
            return Begun(base, UnservedStart(self.models, method, error.conflict, str(error)), notices)
        proof = prove_index(
            self._system, self.models.shapes.at(0), replace(method, pools_rules=True), deadline
        )
        if not proof.closed:
            notices.append(f"The bounds on the index with no link are open: {why_open(proof, deadline)}.")
        base = Appraisal(proof.lower, proof.upper, as_cell(proof.edge.names), not deadline.remaining)
        weights = with_floors(proof.bounds.facets.weights, self._floors)
        seeds = {0: Seed.of(proof)}
        return Begun(
            base,
            Start(self.models, np.zeros(0), None, np.array([proof.lower]), weights, method, seeds),
            notices,
        )


class EachHour:
    """Hours that nothing couples, with the same spatial links in all."""

    def __init__(
        self, case: Case, system_options: SystemOptions, uncertainty: Uncertainty, options: RankingOptions
    ) -> None:
        if not is_separable(case):
            raise InputError(
                f"{case.name} has links in single hours or losses that vary, and a ranking with --each-hour needs "
                "one grid in all hours. Rank one --hour H, or remove them (`gridshift export` writes the tables)."
            )
        parameters, loads = system_options.parameters(case), Parameters.of(case, system_options.renewables)
        if not parameters.spreads_alike:
            raise InputError(
                f"The loads of {case.name} have other shares of their areas in other hours, and a ranking with "
                "--each-hour and --per-area needs the same in all. Rank one --hour H, or leave out --per-area."
            )
        shapes, self._case, self._by = shapes_of(parameters, uncertainty), case, options.by
        if options.by == "mean" and options.chooses and shapes.power != 1:
            raise InputError(
                "--best and --budget cannot take the mean of an ellipsoid's index, which is a square. "
                "Use --by worst, or --set l2 with --deviation, whose index is the radius."
            )
        self.links = candidates_of(case.select(case.hours[0]), loads.table.max().fillna(0), options)
        self.models = HourModels(batch_of(case, system_options, self.links.buses), shapes)
        self.digest = shapes.digest()

    def begin(self, method: Method, folder: ResultFolder) -> Begun:
        case, models = self._case, self.models
        solved = solve_hours(case, lambda periods: [models.select(periods)], models.shapes, method, folder)
        for failed in solved.sizes.query("status == 'failed'").itertuples():
            raise NoAnswer("failed", f"Hour {failed.hour}: {failed.reason}")
        sizes, notices = solved.sizes.dropna(subset="upper"), [*models.batch.common.notices, *solved.notices]
        weights = case.periods["weight"].to_numpy()[sizes.index]
        if sizes.empty:
            raise NoAnswer("infeasible", solved.notices[0])
        if self._by == "mean" and not weights.any():
            raise InputError(f"{case.name} has weight 0 in all hours that can be served. Use --by worst.")
        if len(sizes) < len(solved.sizes):
            notices.append(f"The ranking is over the other {len(sizes):,} hour(s).")
        if (
            self._by == "mean"
            and (endless := (sizes["upper"] == inf).to_numpy()).any()
            and weights[~endless].any()
        ):
            notices.append(
                f"The mean leaves out hour {listing(sizes['hour'][endless])}, whose index has no limit."
            )
            sizes, weights = sizes[~endless], weights[~endless]
        served = models.select(sizes.index.to_numpy())
        facets = FacetPool(served, (row for key in solved.keys for row in folder.chunk_array(key, "weights")))
        start = Start(
            served,
            sizes["hour"].to_numpy(),
            weights / weights.sum() if self._by == "mean" else None,
            sizes["lower"].to_numpy(),
            facets.weights.copy(),
            method,
        )
        worst = sizes.loc[sizes["upper"].round(9).idxmin()]
        limiting = as_cell(in_hour(names_in(worst["limiting"]), worst["hour"]))
        base = Appraisal(start.size(start.lowers), start.size(sizes["upper"].to_numpy()), limiting, False)
        return Begun(base, start, notices)
