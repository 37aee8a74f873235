"""A finished study."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.display import Displayed
from clearing.conventions.errors import InputError
from clearing.formats.tables.stored import read_stored
from clearing.runs.manifest import open_manifest
from clearing.runs.run import Progress, Run
from clearing.solving.solution import STATUSES
from strategic.consumer.options import Consumer
from strategic.consumer.site_files import read_stored_sites
from strategic.consumer.sites import Sites
from strategic.diagnosis.sentences import tell
from strategic.explanation import Explanation, explain_hour
from strategic.problem.method import Method
from strategic.studies.chunks import HOURS
from strategic.studies.verification import compare, solve_sample


@dataclass(frozen=True, eq=False, repr=False)
class Study(Displayed):
    """The tables of docs/formats.md. An `alpha` of infinity stands for the sites' own limits alone."""

    path: Path | None
    inputs: dict[str, Any]
    notices: tuple[str, ...]
    step: float
    """The length of the first period, in hours."""
    summary: pd.DataFrame
    """A row per α and policy: the paper's Table II."""
    merit_order: pd.DataFrame
    """A row per α, alignment and unit: the data of the paper's Figure 2."""
    sites: Sites
    _hours: Path | bytes
    _case: Path | Case

    @cached_property
    def case(self) -> Case:
        """The case as it was solved."""
        return self._case if isinstance(self._case, Case) else read_stored(self._case)

    @cached_property
    def hours(self) -> pd.DataFrame:
        """A row per hour, α and policy."""
        return self.read()

    def read(self, columns: Sequence[str] | None = None, **equal: Any) -> pd.DataFrame:
        """Part of `hours`, without loading the rest: `study.read(["hour", "misaligned"], policy="strategic")`."""
        source = io.BytesIO(self._hours) if isinstance(self._hours, bytes) else self._hours
        filters = [(name, "in", np.atleast_1d(values).tolist()) for name, values in equal.items()]
        return pd.read_parquet(
            source, columns=columns and list(columns), filters=filters or None, use_threads=False
        )

    @property
    def unanswered(self) -> pd.DataFrame:
        """The hour, α, policy and status of each row without an answer."""
        return self.read(["hour", "alpha", "policy", "status"], status=STATUSES[1:])

    def changes(self, quantity: str, policy: str = "strategic", alpha: float | None = None) -> pd.Series:
        """A policy's change from the baseline in one column of `hours`, by hour; NaN without an answer."""
        share = self.checked_alpha(alpha)
        own, baseline = (
            self.read(["hour", "status", quantity], policy=name, alpha=share).set_index("hour")
            for name in (policy, "baseline")
        )
        return (own[quantity] - baseline[quantity]).where(own["status"] == "optimal")

    def checked_alpha(self, alpha: float | None) -> float:
        """One of the study's values of α; the largest if None."""
        alphas = self.summary["alpha"].unique().tolist()
        if alpha is not None and alpha not in alphas:
            raise InputError(f"alpha: this study has no α = {alpha}. Choose from {alphas}.")
        return max(alphas) if alpha is None else alpha

    def describe(self, hour: int, alpha: float | None = None) -> str:
        """One hour in sentences, from the stored rows, at the largest α by default."""
        rows = self.read(hour=hour, alpha=self.checked_alpha(alpha)).set_index("policy")
        if rows.empty:
            raise InputError(
                f"hour {hour}: not in this study. Choose within {self.inputs['hours']} (end left out)."
            )
        if pd.isna(rows.loc["strategic", "misaligned"]):
            return f"This hour has no answer: the strategic policy is {rows.loc['strategic', 'status']}."
        return " ".join(tell(rows, self.sites.buses))

    def explain(self, hour: int, alpha: float | None = None, **options: Any) -> Explanation:
        """Solve one hour again and diagnose it, at the largest α by default. `options` are `explain`'s."""
        share = self.checked_alpha(None) if alpha is None else alpha
        of_consumer = Consumer.options_in(self.inputs | options)
        consumer = Consumer.of(self.sites, [None if share == np.inf else share], **of_consumer)
        of_method = {"tolerance": self.inputs["tolerance"], "thresholds": True}
        of_method |= {name: value for name, value in options.items() if name not in of_consumer}
        # These three are named so that `options` cannot set them: `explain` has no such choice.
        method = Method(name="regions", solver=None, diagnose=True, **of_method)
        return explain_hour(self.case, consumer, method, hour)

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
        """Solve `count` sampled hours again by KKT, taking the values of α in turn.

        A row each: both statuses, the KKT payment and cost less the study's, and whether they `agree`.
        """
        if count < 1:
            raise InputError(f"verify: {count} is too few. Give 1 or more hours.")
        alphas = tuple(self.summary["alpha"].unique().tolist())
        consumer = Consumer(self.sites, alphas, **Consumer.options_in(self.inputs))
        method = Method("kkt", solver, time_limit).checked(len(self.sites.buses))
        window = self.case.periods.query("weight > 0").index
        sampled = np.random.default_rng(seed).choice(window, min(count, len(window)), replace=False)
        by_kkt = solve_sample(
            self.case, consumer, method, Run(jobs=jobs, progress=progress), sampled.tolist()
        )
        ours = self.read(["hour", "alpha", *by_kkt.columns], policy="strategic", hour=sampled)
        return compare(ours.set_index(["hour", "alpha"]), by_kkt)

    def _in_memory(self) -> "Study":
        assert isinstance(self._hours, Path)
        return replace(self, path=None, _hours=self._hours.read_bytes(), _case=self.case)

    def _display(self) -> tuple[str, pd.DataFrame]:
        start, stop = self.inputs["hours"]
        table = self.summary.set_index(["alpha", "policy"]).drop("baseline", level="policy")
        columns = ["flexible_payment_change", "system_cost_change", "misaligned", "unanswered"]
        headline = f"Study of {self.inputs['case']}, hours {start}:{stop}, in $ against the baseline"
        return headline, table[columns]


def open_study(path: str | Path) -> Study:
    """The study in a folder that `run_study` or `gridshift study` wrote."""
    path = Path(path).resolve()
    manifest = open_manifest(path, "study")
    merit = (
        pd.read_parquet(path / "merit_order.parquet") if manifest["inputs"]["diagnose"] else pd.DataFrame()
    )
    summary, sites = pd.read_parquet(path / "summary.parquet"), read_stored_sites(path / "inputs/sites")
    notices = tuple(manifest["notices"])
    return Study(
        path,
        manifest["inputs"],
        notices,
        manifest["step"],
        summary,
        merit,
        sites,
        path / HOURS,
        path / "inputs/case",
    )
