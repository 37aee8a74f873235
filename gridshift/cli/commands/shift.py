"""The command `shift`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gridshift.cli.options.case import CaseName, CaseOptions
from gridshift.cli.options.common import Json
from gridshift.cli.options.consumer import ConsumerOptions
from gridshift.cli.options.group import option
from gridshift.cli.options.hours import Hour
from gridshift.cli.options.strategic_method import ShiftMethodOptions
from gridshift.cli.output.exits import without_answer
from gridshift.cli.output.strict_json import print_json
from gridshift.cli.output.text import note, notes, say_if_scheduled, show

if TYPE_CHECKING:
    from strategic import ShiftResult


def shift_fields(result: "ShiftResult") -> dict[str, Any]:
    policies = {
        policy: {"shift": result.shifts.loc[policy], "prices": result.prices.loc[policy]}
        | {name: value for name, value in row.items() if name != "system_cost_worst" or policy == "strategic"}
        for policy, row in result.policies.iterrows()
    }
    for policy in policies.keys() - {"planner", "strategic"}:
        del policies[policy]["flexible_payment_worst"]
    for policy in policies if result.consumer.settlement == "area" else ():
        policies[policy]["area_prices"] = result.by_site("area_price").loc[policy].iloc[0]
    for policy, rows in result.firms.groupby("policy") if len(result.firms) else ():
        policies[policy]["firms"] = (
            rows.droplevel("policy").filter(regex="^(?!shift_|status)").to_dict("index")
        )
    names = (
        "status",
        "reason",
        "misaligned",
        "hour",
        "time",
        "alpha",
        "method",
        "solver",
        "gap",
        "margin_cost",
        "notices",
    )
    return {name: getattr(result, name) for name in names} | {"policies": policies}


def shift(
    case: CaseName,
    *,
    consumer_options: ConsumerOptions,
    hour: Hour = None,
    method_options: ShiftMethodOptions,
    export: Annotated[
        Path | None, option("Write the kkt or bilinear model as .lp or .mps, and stop.", "FILE")
    ] = None,
    as_json: Json = False,
    case_options: CaseOptions,
) -> None:
    """Find each policy's shift in one hour.

    \b
    Example:
      gridshift shift example:three-zone --site 1:200 --site 2:200 --site 3:400 --alpha 0.4
    """
    from clearing.cases.clock import hour_and_time
    from clearing.formats.model_files import write_model
    from strategic.open_model import hour_model
    from strategic.shift import firm_bills, shift_hour, verdict_text

    if export:  # nothing is solved, so the options of solving go unused
        form = ShiftMethodOptions(
            name=method_options.name.replace("auto", "kkt"), segments=method_options.segments
        )
        market, consumer = replace(consumer_options, margin=None, shifts=None).in_case(
            case, case_options, hour
        )
        write_model(hour_model(market, consumer, form.method(), hour), export)
        return note(f"{export} holds the model.", "Done")
    market, consumer = consumer_options.in_case(case, case_options, hour)
    result = shift_hour(market, consumer, method_options.method(), hour)
    notes(result.notices)
    if as_json:
        print_json(shift_fields(result))
    elif result.policies["flexible_payment"].notna().any():
        say_if_scheduled(result.notices)
        verdict = verdict_text(result)
        show(
            f"{market.name}, hour {hour_and_time(result.hour, result.time)}, by {result.method}: {verdict}. Sums in $:",
            result.policies.drop(columns="unserved", errors="ignore").T.dropna(how="all"),
        )
        show("Shift by bus, in MW:", result.shifts.T)
        show("Price by bus, in $/MWh:", result.prices.T)
        if consumer.settlement == "area":
            show("The price of its area, which it pays:", result.by_site("area_price").droplevel("hour").T)
        if len(result.firms):
            show("Each firm's bill, in $. As `strategic` they are a cartel:", firm_bills(result))
    return without_answer(result.reason)
