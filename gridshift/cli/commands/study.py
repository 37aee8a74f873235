"""The command `study`."""

import shlex
from dataclasses import replace
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gridshift.cli.options.case import CaseOptions, OptionalCase
from gridshift.cli.options.common import Json
from gridshift.cli.options.consumer import StudyConsumerOptions
from gridshift.cli.options.group import option
from gridshift.cli.options.hours import Hours, parse_hours
from gridshift.cli.options.run import Out, RunOptions
from gridshift.cli.options.strategic_method import StudyMethodOptions
from gridshift.cli.output.exits import without_answer
from gridshift.cli.output.pictures import finish_folder
from gridshift.cli.output.progress import progress_bar
from gridshift.cli.output.strict_json import print_json
from gridshift.cli.output.text import note, notes, say, say_if_scheduled, show

if TYPE_CHECKING:
    from strategic import Study


def study(
    case: OptionalCase = None,
    *,
    consumer_options: StudyConsumerOptions,
    hours: Hours = None,
    out: Out = Path("results/study"),
    run_options: RunOptions,
    method_options: StudyMethodOptions,
    verify: Annotated[int, option("Solve this many sampled hours or windows again by KKT.", "N")] = 0,
    as_json: Json = False,
    case_options: CaseOptions,
) -> None:
    """Solve every policy in every hour. Without a CASE, this is the published RTS-GMLC study.

    With --defer or --battery, every policy plans a window at once. A case with committable units, storage or ramps
    is studied under the baseline's schedule.
    An interrupted study goes on when the same command is run again.

    \b
    Example:
      gridshift study --hours 0:48 --out results/two-days
    """
    from clearing import InputError
    from clearing.runs.job import run_job
    from clearing.solving.mixed.minimise import require_solver
    from gridshift.findings.labels import LABELS, alpha_label
    from gridshift.findings.study import caveats, hedge_text, table_ii, unanswered_text
    from strategic.study import StudyJob

    method = method_options.method()
    if verify < 0 or (verify and method.solver == "highs"):
        raise InputError(
            "--verify takes a number of hours, and --solver scip or gurobi. Correct one of them."
        )
    if verify:
        require_solver(method.solver_name)
    if case is None:
        case = "rts-gmlc"
        case_options, consumer_options = _as_published(case_options, consumer_options)
        note(_command_line(case_options, consumer_options, hours, out), "This stands for")
    consumer, market = consumer_options.consumer(), case_options.load(case, hours)
    with progress_bar("hours") as progress:
        result = run_job(
            StudyJob(market, consumer, method, parse_hours(hours, market)), run_options.run(out, progress)
        )
    del market  # a long case is large, and the report needs room
    notes(result.notices)
    finish_folder(out)
    reason, checks, doubt = unanswered_text(result), None, ""
    if not as_json:
        say_if_scheduled(result.notices)
        caption, table = table_ii(result)
        sums = [name for name in table if name in (*LABELS.values(), "Net of the hedge")]
        show(caption, table[sums])
        show("Harm is the rise in system cost wherever a policy is misaligned:", table.drop(columns=sums))
        if remarks := caveats(result):
            say(" ".join(remarks))
        for alpha in result.summary["alpha"].unique():
            if text := hedge_text(result, alpha):
                say(f"With {alpha_label(alpha)},{text}")
    if verify:
        unit = "window" if result.plans_windows else "hour"
        with progress_bar(f"{unit}s by KKT") as progress:
            checks = result.verify(
                verify,
                solver=method.solver_name,
                time_limit=method.time_limit,
                jobs=run_options.jobs,
                progress=progress,
            )
        doubt = _doubt(checks, unit)
        if not as_json:
            _show_checks(checks, method.solver_name, unit)
    if as_json:
        print_json(
            {
                "status": _status(result, doubt),
                "folder": out,
                "summary": result.summary,
                "verification": checks,
                "notices": result.notices,
            }
        )
    without_answer(f"{reason} {doubt}".strip())


def _as_published(
    case: CaseOptions, consumer: StudyConsumerOptions
) -> tuple[CaseOptions, StudyConsumerOptions]:
    """The published study's capacities and sites, where no others are given."""
    from rts_gmlc import CAPACITY_SCALE, SITES

    if case.capacity_scale is None:
        case = replace(case, capacity_scale=CAPACITY_SCALE)
    if not consumer.site and not consumer.sites:
        consumer = replace(consumer, site=[f"{bus}:{load:g}" for bus, load in SITES.items()])
    return case, consumer


def _command_line(case: CaseOptions, consumer: StudyConsumerOptions, hours: str | None, out: Path) -> str:
    flags = [
        *(("site", text) for text in consumer.site or ()),
        *(("alpha", share) for share in consumer.alphas()),
        *case.given().items(),
        ("sites", consumer.sites),
        *(("battery", text) for text in consumer.battery or ()),
        *consumer.values("site", "sites", "alpha", "battery").items(),
        ("hours", hours),
        ("out", out),
    ]
    words = ["gridshift", "study", "rts-gmlc"]
    for name, value in flags:
        flag = f"--{name.replace('_', '-')}"
        if value is True:
            words.append(flag)
        elif value is not None:
            words += [flag, str(value)]
    return shlex.join(words)


def _status(study: "Study", doubt: str) -> str:
    if study.summary["unanswered"].any():
        return study.unanswered["status"].iloc[0]
    return "failed" if doubt else "optimal"


def _doubt(checks: Any, unit: str) -> str:
    """What to say of the sampled hours or windows that KKT does not confirm. It is empty if KKT confirms all."""
    from clearing.conventions.errors import listing

    doubted = [f"{row.hour} (KKT: {row.kkt_status})" for row in checks[~checks["agree"]].itertuples()]
    text = f"KKT does not confirm {'hour' if unit == 'hour' else 'the window from hour'} {listing(doubted)}."
    if unit == "window" and (checks["kkt_status"] == "time_limit").any():
        text += (
            " On a real grid it finishes only windows of a few hours: check a study with a shorter --window."
        )
    return text if doubted else ""


def _show_checks(checks: Any, solver: str, unit: str) -> None:
    text = f"KKT on {solver} confirms {checks['agree'].sum()} of {len(checks)} sampled {unit}s."
    payment, cost = checks.filter(like="_difference").abs().max()
    if not isnan(payment):
        text += f" The largest difference is ${payment:.6f} in payment and ${cost:.6f} in system cost."
    say(text)
