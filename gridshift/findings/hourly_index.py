"""The index of each hour in sentences, and its tables to read."""

from typing import TYPE_CHECKING

import pandas as pd

from clearing.cases.clock import hour_and_time
from clearing.conventions.errors import listing

if TYPE_CHECKING:
    from flexindex import HourlyIndex

_STATES = {
    "infeasible": "cannot be served at the nominal point",
    "failed": "failed",
    "open": "have open bounds",
    "unbounded": "have no limit on the index",
}


def hourly_findings(found: "HourlyIndex") -> list[str]:
    hours = found.hours
    if (proven := hours[hours["status"] == "optimal"]).empty:
        return [f"None of the {len(hours):,} period(s) has a finite, proven index."]
    worst = proven.loc[proven["index"].round(9).idxmin()]
    which = f"{len(proven):,} of {len(hours):,}"
    findings = [
        f"The index is proven in {which} period(s). Among them the least is {worst['index']:.7g}, in hour "
        f"{hour_and_time(worst['hour'], worst['time'])}, the median {proven['index'].median():.7g} and the greatest "
        f"{proven['index'].max():.7g}."
    ]
    if len(found.limits):
        first = found.limits.iloc[0]
        findings.append(f"The most frequent limit, in {first['hours']:,} period(s): {first['limit']}.")
    return findings


def hourly_verdict(found: "HourlyIndex") -> tuple[str, str]:
    """The status of all hours together, and what to say of those without an index."""
    hours = {status: found.hours["hour"][found.hours["status"] == status] for status in _STATES}
    parts = {
        status: f"{len(own):,} hour(s) {_STATES[status]}: {listing(own)}."
        for status, own in hours.items()
        if len(own)
    }
    return next(iter(parts), "optimal"), " ".join(parts.values())


def limit_table(found: "HourlyIndex", count: int) -> pd.DataFrame:
    names = {"hours": "periods", "least_index": "least index", "median_index": "median index"}
    return found.limits.set_index("limit").head(count).rename(columns=names)


def lowest_hours(found: "HourlyIndex", count: int) -> pd.DataFrame:
    rows = found.hours.dropna(subset="upper").sort_values("upper", kind="stable").head(count)
    bounds = {name: rows[name].map("{:.7g}".format) for name in ("lower", "upper")}
    table = pd.DataFrame(bounds | {"status": rows["status"], "limiting": rows["limiting"]})
    return table.set_axis(
        [hour_and_time(hour, time) for hour, time in zip(rows["hour"], rows["time"], strict=True)]
    )
