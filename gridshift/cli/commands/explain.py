"""The command `explain`."""

from dataclasses import replace
from math import isnan
from typing import TYPE_CHECKING, Annotated, Any

from gridshift.cli.commands.explain_window import present_window
from gridshift.cli.commands.shift import shift_fields
from gridshift.cli.options.case import CaseName, CaseOptions
from gridshift.cli.options.common import Json
from gridshift.cli.options.consumer import WindowConsumerOptions
from gridshift.cli.options.figure import FigureOptions
from gridshift.cli.options.group import option
from gridshift.cli.options.hours import Hour, one_of
from gridshift.cli.options.strategic_method import ExplainMethodOptions
from gridshift.cli.output.exits import without_answer
from gridshift.cli.output.strict_json import print_json
from gridshift.cli.output.text import notes, say, say_if_scheduled, show

if TYPE_CHECKING:
    from strategic import Explanation


def explain(
    case: CaseName,
    *,
    consumer_options: WindowConsumerOptions,
    hour: Hour = None,
    hours: Annotated[
        str | None, option("A window: hours from A up to B, or a day, as 2020-07-01.", "A:B")
    ] = None,
    method_options: ExplainMethodOptions,
    regions: Annotated[
        bool, option("List every region, with its prices and vertices.", None, "--regions")
    ] = False,
    figure: FigureOptions,
    as_json: Json = False,
    case_options: CaseOptions,
) -> None:
    """Say what the consumer does in one hour or one window, which prices it moves and who pays.

    With --defer, --battery or --method kkt, it takes the window that begins at --hour.
    CASE may be a study's folder, which gives the case, the sites and, by default, its largest α.

    \b
    Example:
      gridshift explain example:three-zone --site 1:200 --site 2:200 --site 3:400 --alpha 0.4 --figure hour.png
    """
    from strategic import WindowExplanation

    found = _explained(case, consumer_options, method_options, case_options, hour, hours, regions)
    if isinstance(found, WindowExplanation):
        return present_window(found, figure, as_json)
    return _present_hour(found, regions, figure, as_json)


def _explained(
    case: str,
    consumer_options: WindowConsumerOptions,
    method_options: ExplainMethodOptions,
    case_options: CaseOptions,
    hour: str | None,
    hours: str | None,
    regions: bool,
) -> Any:
    """An hour, or a window if the consumer or the method joins the hours, or several are asked for."""
    from clearing import InputError
    from clearing.cases.needs import checked_hour, checked_hours
    from clearing.conventions.errors import require_choice
    from clearing.runs.manifest import folder_kind
    from strategic import open_study
    from strategic.consumer.options import asks_for_window
    from strategic.explanation import explain_hour
    from strategic.window_explanation import chosen_window, explain_hours

    def refuse_if(window: bool) -> None:
        if window and regions:
            raise InputError("--regions lists those of one hour, and this is a window. Leave it out.")
        if not window and consumer_options.carbon:
            raise InputError(
                "--carbon does not go with one hour's diagnosis. Use `gridshift study --hours H --carbon`."
            )

    when, asked = one_of(hour, hours), asks_for_window(consumer_options.values())
    if folder_kind(case) is not None:
        sites = consumer_options.values().keys() & {"site", "sites", "site_scale"}
        if sites or case_options.given() or method_options.name:
            raise InputError(
                f"{case} is a study, which has its own case, sites and method. Leave out the options that change them."
            )
        stored = open_study(case)
        refuse_if(stored.plans_windows or asked)
        return stored.explain(
            when, consumer_options.alpha, **consumer_options.others() | method_options.given()
        )
    market, consumer = consumer_options.in_case(case, case_options, when)
    method = method_options.method()
    require_choice("--method of explain", method.name, ("auto", "kkt"))
    several = hours is not None and len(checked_hours(market, hours)) > 1
    refuse_if(window := bool(asked or several or method.keeps_joined))
    if not window:
        return explain_hour(market, consumer, method, when)
    span = chosen_window(market, consumer, hours if hour is None else checked_hour(market, hour))
    return explain_hours(market, consumer, replace(method, thresholds=False), span)


def _present_hour(found: "Explanation", regions: bool, figure: FigureOptions, as_json: bool) -> None:
    from clearing import NoAnswer
    from clearing.cases.price_tables import is_price_table
    from strategic.diagnosis.hour_rows import THRESHOLDS

    result, table, unlisted = found.result, None, ""
    if is_price_table(result.notices):
        return _present_prices(found, figure, as_json)
    try:
        table = found.regions if regions else found.regions_at_optimum
    except NoAnswer as error:
        unlisted = str(error)
    notices = [*result.notices, *([unlisted] if unlisted else [])]
    notes(notices)
    if as_json:
        print_json(
            shift_fields(result) | found.diagnosis.to_dict() | {
                "text": found.text,
                "sites": found.sites.to_dict("index"),
                "active_sets": {policy: found.active_set(policy) for policy in ("baseline", "strategic")},
                "redispatch": found.redispatch.to_dict("index"),
                "gains": found.gains.reset_index(),
                "regions": None if table is None else table.reset_index(),
                "unknown": [name for name in THRESHOLDS if isnan(found.diagnosis.get(name, 0))]
                + ["regions"] * (table is None),
                "notices": notices,
            }
        )  # fmt: skip
    else:
        say_if_scheduled(notices)
        _show_explanation(found, table, regions)
    try:
        figure.draw("plot_landscape", found, ("system_cost", "flexible_payment"))
    except NoAnswer as error:
        without_answer(f"There is no figure. {error}")
    return without_answer(result.reason or (unlisted if regions else ""))


def _present_prices(found: "Explanation", figure: FigureOptions, as_json: bool) -> None:
    """An hour of a table of prices, which has no units, lines or regions to speak of."""
    notes(found.result.notices)
    if as_json:
        print_json(shift_fields(found.result) | {"text": found.text, "sites": found.sites.to_dict("index")})
    else:
        _show_sites(found, ["load", "shift", "price"])
    figure.draw("plot_landscape", found, ("flexible_payment",))
    without_answer(found.result.reason)


def _show_sites(found: "Explanation", columns: Any) -> None:
    from clearing.cases.clock import hour_and_time

    say(f"{found.result.case.name}, hour {hour_and_time(found.result.hour, found.result.time)}. {found.text}")
    print()
    show("By site, in MW and $/MWh:", found.sites[columns])
    show("Change from the baseline, in $:", found.changes.dropna(axis=1, how="all"))
    if len(found.firms):
        show("Change in each firm's bill, in $. As `strategic` they are a cartel:", found.firms)


def _show_explanation(found: Any, regions: Any, in_full: bool) -> None:
    from clearing.conventions.errors import listing
    from clearing.conventions.name_lists import names_in

    _show_sites(found, found.sites.columns)
    for title, table in (
        ("redispatch, in MW", found.redispatch),
        ("gains and losses, in $", found.gains.to_frame()),
    ):
        if len(table):
            show(f"Largest {title}:", table.drop(table.index[4:-4]))
    if regions is None:
        return
    say("Regions:" if in_full else "Regions that meet at the strategic shift:")
    for number, region in regions.iterrows():
        prices = ", ".join(f"{round(price, 2) + 0:,.2f}" for price in region.iloc[2:-3])
        units, lines = (
            listing(names_in(region[name]), 99 if in_full else 4) or "none"
            for name in ("marginal_units", "congested_lines")
        )
        title = f"{number} (baseline)" if region["holds_baseline"] else number
        say(f"  {title}: prices {prices}; marginal {units}; congested {lines}")
        if in_full:
            say(f"    vertices {region['vertices'].round(3).tolist()}")
