"""What the command `explain` shows of a window."""

from typing import TYPE_CHECKING, Any

from gridshift.cli.options.figure import FigureOptions
from gridshift.cli.output.exits import without_answer
from gridshift.cli.output.strict_json import print_json
from gridshift.cli.output.text import notes, say, say_if_scheduled, show

if TYPE_CHECKING:
    from strategic import WindowExplanation


def present_window(found: "WindowExplanation", figure: FigureOptions, as_json: bool) -> None:
    notes(found.notices)
    if as_json:
        print_json(_fields(found))
    else:
        say_if_scheduled(found.notices)
        _show(found)
    if figure:
        from gridshift.figures.window import drawn_quantities

        figure.draw("plot_window", found, drawn_quantities(found))
    without_answer(found.reason)


def _fields(found: "WindowExplanation") -> dict[str, Any]:
    policies = found.policies.to_dict("index")
    energy = found.energy.to_dict("index")
    steps = found.steps
    for policy, fields in policies.items():
        fields |= energy.get(policy, {})
        fields |= {name: found.by_site(name).loc[policy].to_dict("list") for name in ("shift", "price")}
        fields |= found.periods.loc[policy, ["backlog", "stored", "battery"]].to_dict("list")
    names = ("status", "reason", "misaligned", "alpha", "gap", "text", "notices")
    return {name: getattr(found, name) for name in names} | {
        "hours": list(found.hours),
        "policies": policies,
        "steps": None if steps is None else steps.reset_index(),
    }


def _show(found: "WindowExplanation") -> None:
    from clearing.cases.clock import hour_and_time

    start = hour_and_time(found.hours.start, found.case.periods["time"].iloc[0])
    say(f"{found.case.name}, {len(found.hours):,} period(s) from hour {start}. {found.text}")
    print()
    show("What each policy does, in MWh:", found.energy)
    show("Change from the baseline, in $, t and MWh:", found.changes.T.dropna(how="all"))
    states = found.periods.loc["strategic", ["backlog", "stored"]]
    plan = found.by_site("shift").loc["strategic"].add_prefix("shift ").join(states.loc[:, states.any()])
    show("The strategic plan, in MW and MWh:", plan)
    if (steps := found.steps) is not None and len(steps):
        show("The price steps that it stops on, in $/MWh and $:", steps.iloc[:, :4])
