"""A finished study."""

import io
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from clearing.cases.case import Case
from clearing.cases.coupling import coupling
from clearing.cases.hour_choice import Hours, as_text
from clearing.cases.needs import checked_hour, checked_hours
from clearing.cases.price_tables import is_price_table
from clearing.conventions.arguments import as_number, is_single, public
from clearing.conventions.display import Displayed
from clearing.conventions.errors import InputError, listing, require_choice, suggestion
from clearing.formats.atomic_files import parquet_bytes, read_parquet
from clearing.runs.run import Progress, Run
from clearing.runs.stored_result import StoredResult
from clearing.solving.solution import STATUSES
from strategic.consumer.options import OPTIONS, Consumer, asks_for_window, options_among
from strategic.consumer.sites import Sites
from strategic.consumer.stored_inputs import stored_options
from strategic.diagnosis.hour_classes import HOUR_CLASSES
from strategic.diagnosis.sentences import schedule_text, tell
from strategic.explanation import explain_hour
from strategic.policies import catalogue
from strategic.problem.method import Method
from strategic.studies.harm import harm_tables
from strategic.studies.verification import compare, solve_sample
from strategic.window_explanation import WindowExplanation, chosen_window, explain_hours
from strategic.window_result import alpha_and_periods

_CHOICES = {
    "policy": [policy.name for policy in catalogue.POLICIES if policy.has_rows],
    "status": STATUSES,
    "hour_class": HOUR_CLASSES,
}


@dataclass(frozen=True, eq=False, repr=False)
class Study(Displayed):
    """A finished study, with the tables of docs/reference/results.md.

    An `alpha` of infinity stands for the sites' own limits alone.
    """

    path: Path | None
    inputs: dict[str, Any]
    notices: tuple[str, ...]
    step: float
    """The length of the first period, in hours."""
    summary: pd.DataFrame
    """A row per α and policy: Table II of the strategic paper."""
    merit_order: pd.DataFrame
    """A row per α, alignment and unit: the data of Figure 2 of the strategic paper."""
    sites: Sites
    """The consumer's sites as they were solved."""
    _stored: StoredResult

    @cached_property
    def case(self) -> Case:
        """The case as it was solved."""
        return self._stored.case()

    @cached_property
    def hours(self) -> pd.DataFrame:
        """A row per hour, α and policy."""
        return self.read()

    @cached_property
    def _schema(self) -> pa.Schema:
        return pq.read_schema(self._source())

    @cached_property
    def columns(self) -> list[str]:
        """The names of the columns of `hours`."""
        return list(self._schema.names)

    @public
    def read(self, columns: Iterable[str] | None = None, **equal: Any) -> pd.DataFrame:
        """Part of `hours`, without loading the rest: `study.read(["hour", "misaligned"], policy="strategic")`.

        Args:
            columns: The columns to read. All by default.
            equal: For some columns, the value or the values of the rows to read.
        """
        source, known = self._source(), self.columns
        for name in (*(columns or ()), *equal):
            if name not in known:
                raise InputError(f"column: this study has no {name!r}. {suggestion(str(name), known)}")
        sought = {name: self._sought(name, values) for name, values in equal.items()}
        # Parquet gives a column of zeros the least value −0, which a filter does not take for 0.
        filters = [
            (name, "in", [*values, -0.0] if 0 in values and self._is_float(name) else values)
            for name, values in sought.items()
        ]
        try:
            return read_parquet(source, columns=columns, filters=filters or None)
        except (pa.ArrowTypeError, pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
            raise InputError(f"{listing(equal)}: {error}. Give values of the column's own type.") from None

    @cached_property
    def _keys(self) -> pd.DataFrame:
        keys = ["hour", "alpha", "policy", "status"]
        return (
            pq.read_table(
                self._source(), columns=keys, read_dictionary=keys[2:], use_threads=False, partitioning=None
            )
            .to_pandas()
            .set_index("hour")
        )

    @cached_property
    def _numbers(self) -> list[str]:
        no_rows = self._schema.empty_table().to_pandas()
        return no_rows.select_dtypes("number").columns.drop(["hour", "alpha"]).tolist()

    @cached_property
    def _last_read(self) -> dict[str, np.ndarray]:
        return {}

    def _column(self, name: str) -> np.ndarray:
        """One column of `hours`. A figure asks for the same again and again, so the last is kept."""
        if (values := self._last_read.get(name)) is None:
            self._last_read.clear()
            values = self._last_read[name] = self.read([name])[name].to_numpy()
        return values

    def _is_float(self, column: str) -> bool:
        return bool(pa.types.is_floating(self._schema.field(column).type))

    def _source(self) -> io.BytesIO | Path:
        return io.BytesIO(self._migrated) if self._stored.manifest.is_outdated else self._stored.file("hours")

    @cached_property
    def _migrated(self) -> bytes:
        return parquet_bytes(self._stored.table("hours"))

    def _sought(self, column: str, given: Any) -> list[Any]:
        """The values that `read` looks for. One that no study could hold is a slip, not an empty table."""
        values = [given] if is_single(given) else list(given)
        if column == "hour" and not all(isinstance(value, Integral) for value in values):
            return [hour for value in values for hour in checked_hours(self.case, value)]
        if column == "alpha":
            values = [np.inf if value is None else as_number("alpha", value) for value in values]
            if values and not self.summary["alpha"].isin(values).any():
                chosen_alpha(self, values[0])
        for value in values if column in _CHOICES else ():
            require_choice(column, value, _CHOICES[column])
        return values

    @property
    def plans_windows(self) -> bool:
        """Whether its policies plan windows, and not single hours."""
        return "windows" in self.summary

    @cached_property
    def spans(self) -> list[range]:
        """The hours of each window, or each hour alone."""
        if not self.plans_windows:
            return [range(hour, hour + 1) for hour in range(*self.inputs["hours"])]
        lasts = self.read(["window", "hour"], policy="baseline").groupby("window")["hour"].max()
        return [range(int(first), last + 1) for first, last in lasts.items()]

    def _span_at(self, hour: Hours) -> range:
        """The window that holds an hour, or all of some hours."""
        chosen = checked_hours(self.case, hour)
        if (span := next((span for span in self.spans if chosen.start in span), None)) is None:
            raise InputError(
                f"hour: {chosen.start} is in no window of this study's sample. Choose one that is."
            )
        if chosen[-1] not in span:
            raise InputError(
                f"hour: {chosen.start}:{chosen.stop} holds more than one of this study's windows. "
                "Choose one by any of its hours, with --hour H."
            )
        return span

    def _consumer(self, alphas: Iterable[float], hours: Hours = None, **options: Any) -> Consumer:
        shares = [None if alpha == np.inf else alpha for alpha in alphas]
        options = Consumer.options_in(self.inputs) | stored_options(self._stored) | options_among(options)
        return Consumer.in_case(self.case, self.sites, shares, hours=hours, **options)[1]

    def stored_window(self, hour: Hours, alpha: float | None = None) -> WindowExplanation:
        """The window that holds an hour, from the stored rows.

        Args:
            hour: The hour's number or time.
            alpha: One of the study's values of α. The largest by default.
        """
        span, share = self._span_at(hour), chosen_alpha(self, alpha)
        rows = self.read(hour=list(span), alpha=share)
        return WindowExplanation(self.case.select(span), self._consumer([share]), *alpha_and_periods(rows))

    @cached_property
    def _harm(self) -> dict[str, pd.DataFrame]:
        if not self._stored.manifest.is_outdated:
            return {name: self._stored.table(name) for name in ("misaligned", "harm_by_line")}
        return harm_tables(lambda **which: read_parquet(self._source(), **which), self.sites.buses, self.case)

    @property
    def misaligned(self) -> pd.DataFrame:
        """A row for each misaligned hour or window at each α, the most harmful first."""
        return self._harm["misaligned"]

    @property
    def harm_by_line(self) -> pd.DataFrame:
        """A row for each α and line that binds in misaligned hours, with the harm in those."""
        return self._harm["harm_by_line"]

    def _of_firms(self, table: str) -> pd.DataFrame:
        return self._stored.table(table) if self.sites.firms else pd.DataFrame()

    @cached_property
    def firms(self) -> pd.DataFrame:
        """A row per hour, α, policy and firm, with its shifts and its payment. It is empty without firms."""
        return self._of_firms("firms")

    @cached_property
    def firm_summary(self) -> pd.DataFrame:
        """The sums of `firms`: a row per α, policy and firm."""
        return self._of_firms("firm_summary")

    @property
    def unanswered(self) -> pd.DataFrame:
        """The hour, α, policy and status of each row without an answer."""
        return self.read(["hour", "alpha", "policy", "status"], status=STATUSES[1:])

    @public
    def changes(self, quantity: str, policy: str = "strategic", alpha: float | None = None) -> pd.Series:
        """A policy's change from the baseline in one column of `hours`, by hour; NaN without an answer.

        Args:
            quantity: A numeric column of `hours`.
            policy: The policy's name.
            alpha: One of the study's values of α. The largest by default.
        """
        share = chosen_alpha(self, alpha)
        require_choice("policy", policy, self.summary["policy"].unique())
        if quantity not in self._numbers:
            raise InputError(
                f"quantity: {quantity!r} is not a column of numbers. {suggestion(str(quantity), self._numbers)}"
            )
        keys, values = self._keys, self._column(quantity)
        own, baseline = (
            np.flatnonzero((keys["policy"] == name).to_numpy() & (keys["alpha"].to_numpy() == share))
            for name in (policy, "baseline")
        )
        changes = pd.Series(values[own] - values[baseline], keys.index[own], name=quantity)
        return changes.where((keys["status"] == "optimal").to_numpy()[own])

    @public
    def describe(self, hour: Hours, alpha: float | None = None) -> str:
        """One hour, or its window, in sentences, from the stored rows, at the largest α by default.

        Args:
            hour: The hour's number or time.
            alpha: One of the study's values of α. The largest by default.
        """
        if self.plans_windows:
            return self.stored_window(hour, alpha).text
        known = type(hour) is int and hour in range(*self.inputs["hours"])  # then the case need not be read
        rows = self.read(
            hour=hour if known else checked_hour(self.case, hour), alpha=chosen_alpha(self, alpha)
        ).set_index("policy")
        if (rows.loc[["baseline", "strategic"], "status"] != "optimal").any():
            return f"This hour has no answer: the strategic policy is {rows.loc['strategic', 'status']}."
        return " ".join(tell(rows, self.sites.buses))

    @public
    def explain(self, hour: Hours, alpha: float | None = None, **options: Any) -> Any:
        """Solve one hour again and diagnose it, at the largest α by default. `options` are `explain`'s.

        A study of windows gives the `WindowExplanation` of the one that holds the hour, and takes the options of
        `explain_window`. Without any, that comes from the stored rows if they have all of it.

        Args:
            hour: The hour's number or time.
            alpha: One of the study's values of α. The largest by default.
            options: Arguments of `explain` or `explain_window`, in place of the study's own.
        """
        share = chosen_alpha(self, None) if alpha is None else alpha
        consumer = self._consumer([share], hour, **options)
        of_method = {"tolerance": self.inputs["tolerance"], "thresholds": not self.plans_windows}
        of_method |= {name: value for name, value in options.items() if name not in OPTIONS}
        if not (self.plans_windows or asks_for_window(options)):
            # These three are named so that `options` cannot set them: `explain` has no such choice.
            method = Method(name="regions", solver=None, diagnose=True, **of_method)
            return explain_hour(self.case, replace(consumer, carbon=False, window=None), method, hour)
        is_stored = not options and self.inputs["diagnose"] and share in self.summary["alpha"].array
        if is_stored and (stored := self.stored_window(hour, share)).has_plan:
            return stored
        own = self.plans_windows and "window" not in options
        span = self._span_at(hour) if own else chosen_window(self.case, consumer, hour)
        name = "kkt" if coupling(self.case) else "auto"
        method = Method(name=name, solver=None, diagnose=True, **of_method | {"thresholds": False})
        return explain_hours(self.case, consumer, method, span)

    @public
    def verify(
        self,
        count: int,
        *,
        solver: str = "scip",
        seed: int = 0,
        time_limit: float | None = None,
        jobs: int | None = None,
        progress: Progress | None = None,
    ) -> pd.DataFrame:
        """Solve `count` sampled hours or windows again by KKT, taking the values of α in turn.

        A row each, by its first hour: both statuses, the KKT payment (under a hedge, the objective) and cost less the
        study's, and whether they `agree`.

        Args:
            count: The number of hours or windows.
            solver: "scip" or "gurobi".
            seed: The seed of the random draws.
            time_limit: The most seconds for one hour or window at one α.
            jobs: The number of local processes. All cores by default.
            progress: A function that is called with the work done and the work in all.
        """
        if count < 1:
            raise InputError(f"verify: {count} is too few. Give 1 or more hours.")
        consumer = self._consumer(self.summary["alpha"].unique().tolist(), carbon=False)
        method = Method("kkt", solver, time_limit).checked()
        counted = set(self.case.periods.query("weight > 0").index)
        spans = [span for span in self.spans if not counted.isdisjoint(span)]
        drawn = np.random.default_rng(seed).choice(len(spans), min(count, len(spans)), replace=False)
        spans, run = [spans[at] for at in drawn], Run(jobs=jobs, progress=progress)
        by_kkt = solve_sample(self.case, consumer, method, run, spans, self.plans_windows)
        hours = [hour for span in spans for hour in span]
        return compare(self.read(policy="strategic", hour=hours), spans, by_kkt)

    def _display(self) -> tuple[str, pd.DataFrame]:
        hours = range(*self.inputs["hours"])
        which = "the sample of " * (hours.step > 1) + f"hours {as_text(hours)}"
        table = self.summary.set_index(["alpha", "policy"]).drop("baseline", level="policy")
        columns = ["flexible_payment_change", "system_cost_change", "misaligned", "unanswered"]
        if is_price_table(self.notices):
            columns = ["consumer_objective_change", "unanswered"]
        headline = f"Study of {self.inputs['case']}, {which}, in $ against the baseline"
        return schedule_text(self.notices) + headline, table[columns]


def chosen_alpha(study: Study, alpha: float | None) -> float:
    """Return one of a study's values of α: the largest for None."""
    alphas = study.summary["alpha"].unique().tolist()
    if alpha is not None and alpha not in alphas:
        raise InputError(f"alpha: this study has no α = {alpha}. Choose from {alphas}.")
    return max(alphas) if alpha is None else alpha
