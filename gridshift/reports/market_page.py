"""The report of a cleared market."""

from collections.abc import Iterator
from functools import partial
from math import inf
from typing import Any

import pandas as pd

from clearing.conventions.display import rounded
from clearing.model.limit_names import after_outage
from clearing.outcomes.market_tables import OVER_TIME
from clearing.stored_market import StoredMarket, drawn_hours, stored_case_of
from gridshift import figures
from gridshift.figures.style import panels
from gridshift.findings.market import MANY_BUSES, interface_table, price_tables
from gridshift.reports.section import MOST_ROWS, Section


def page(market: StoredMarket) -> dict[str, Any]:
    drawn = drawn_hours(market)

    def table(name: str) -> Any:
        return market.table(name, drawn if name in OVER_TIME else None) if name in market.tables else None

    prices = table("prices")
    settlement = table("settlement")
    spread = table("volatility")["value"]
    checks = table("audit")
    text = (
        f"The market clears {len(market.hours):,} period(s) at an objective of ${market.objective:,.2f}: "
        "all costs, less "
        "the value of served bids. "
        f"Prices run from {rounded(spread['min'])} to {rounded(spread['max'])} $/MWh, with a "
        f"mean of {rounded(spread['mean'])} and a standard deviation of {rounded(spread['std'])}."
    )
    if drawn.step > 1:
        text += f" The charts and the tables of prices show one period in {drawn.step:,}."
    times = table("times")
    draws = [
        partial(figures.plot_prices, prices, low=table("price_low"), high=table("price_high"), times=times)
    ]
    if len(prices) > 1:
        draws.append(partial(figures.plot_price_map, prices, times=times))
    largest = settlement.iloc[settlement["revenue"].abs().to_numpy().argsort(kind="stable")[::-1][:MOST_ROWS]]
    tables = [
        ("By kind of participant, in $", settlement.groupby("kind", sort=False).sum()),
        (
            f"The {len(largest)} largest of {len(settlement):,} accounts, in $",
            largest.set_axis([" ".join(key) for key in largest.index]),
        ),
    ]
    if (caps := table("co2_prices")) is not None:
        tables.append(("CO2 caps, in t and $/t", caps))
    note = "Revenue is negative for those who pay, and sums to 0. A line's revenue is its congestion rent."
    charts = [panels(partial(figures.plot_settlement, settlement), size=(10, 3.2))] if len(settlement) else []
    case = stored_case_of(market) if prices.shape[1] > MANY_BUSES else None
    by_place = list(price_tables(case, prices)) if case else []
    sections = [
        Section("Prices", [text], [panels(*draws)], by_place),
        Section("Settlement", [note], charts, tables),
    ]
    if "interface_flows" in market.tables:
        interfaces = interface_table(market.table("interface_flows"), market.table("interface_prices"))
        sections.append(Section("Interfaces", tables=[("Flows and prices of the interfaces", interfaces)]))
    if (marginal := table("marginal_emissions")) is not None:
        sections.append(_emissions(marginal, table("average_emissions")))
    if limits := list(_security_tables(table("binding_outages"), table("overloads"))):
        sections.append(Section("Outages and overloads", tables=limits))
    if checks is not None:
        sections.append(
            Section("Audit", tables=[("Economic properties, with the worst breach in $", checks)])
        )
    return {
        "title": f"The market in {market.name}",
        "sections": sections,
        "notices": market.notices,
    }


def _emissions(marginal: pd.DataFrame, average: pd.DataFrame) -> Section:
    by_bus = (
        marginal.where(marginal.abs() < inf).agg(["mean", "min", "max"]).T.sort_values("mean", kind="stable")
    )
    ends = by_bus.drop(by_bus.index[MOST_ROWS // 2 : -MOST_ROWS // 2])
    text = f"Over the periods shown, generation emits a mean of {average.iloc[:, 0].mean():.3f} t of CO2 per MWh."
    caption = "Marginal emissions of the cleanest and the dirtiest buses, in t/MWh"
    return Section("Emissions", [text], tables=[(caption, ends)])


def _security_tables(
    binding: pd.DataFrame | None, overloads: pd.DataFrame | None
) -> Iterator[tuple[str, pd.DataFrame]]:
    for rows, caption, columns in (
        (binding, "Limits that bind most often after an outage", {"mean $/MWh": ("price", "mean")}),
        (
            overloads,
            "Ratings that are passed most often",
            {"most MW": ("overload", "max"), "$": ("charge", "sum")},
        ),
    ):
        if rows is not None:
            limits = rows.groupby(rows["line"] + rows["outage"].fillna("").map(after_outage))
            table = limits.agg(periods=("hour", "size"), **columns)
            yield caption, table.sort_values("periods", ascending=False, kind="stable").head(MOST_ROWS)
