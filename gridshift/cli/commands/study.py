"""The command `study`."""

import shlex
from dataclasses import replace
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gridshift.cli.commands.study_variants import study_variants, varied_options
from gridshift.cli.options.case import CaseOptions, OptionalCase
from gridshift.cli.options.common import Json
from gridshift.cli.options.consumer import StudyConsumerOptions
from gridshift.cli.options.figure import FigureOptions
from gridshift.cli.options.group import option
from gridshift.cli.options.hours import Hours
from gridshift.cli.options.run import Out, RunOptions
from gridshift.cli.options.strategic_method import StudyMethodOptions
from gridshift.cli.output.exits import without_answer
from gridshift.cli.output.folders import finish_folder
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
    vary: Annotated[
        list[str] | None,
        option(
            "Run a study for each value of a numeric option, and compare them. Repeat for more.",
            "OPTION=V1,V2",
        ),
    ] = None,
    figure: FigureOptions,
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
      gridshift study example:three-zone --site 1:200 --site 3:400 --vary hedge=0,0.5 --out results/hedges
    """
    from clearing import InputError
    from clearing.cases.price_tables import is_price_table
    from clearing.runs.job import run_job
    from clearing.solving.mixed.minimise import require_solver
    from gridshift.findings.in_advance import in_advance_text
    from gridshift.findings.labels import alpha_label
    from gridshift.findings.rivals import firm_tables, rivalry_text
    from gridshift.findings.study import caveats, hedge_text, table_ii_in_parts, unanswered_text
    from strategic.study import StudyJob

    method = method_options.method()
    if verify < 0 or (verify and method.solver == "highs"):
        raise InputError(
            "--verify takes a number of hours, and --solver scip or gurobi. Correct one of them."
        )
    if verify:
        require_solver(method.solver_name)
    if vary and verify:
        raise InputError("--verify checks one study, so it does not go with --vary. Leave it out.")
    varied = varied_options(vary or [])
    if case is None:
        case = "rts-gmlc"
        case_options, consumer_options = _as_published(case_options, consumer_options, varied)
        note(_command_line(case_options, consumer_options, hours, varied, out), "This stands for")
    if varied:
        how = {"method" if name == "name" else name: value for name, value in method_options.given().items()}
        return study_variants(
            out,
            figure,
            as_json,
            source=case,
            sites=consumer_options.given_sites(),
            alphas=consumer_options.alpha if "alpha" in varied else consumer_options.alphas(),
            vary=varied,
            hours=hours,
            **run_options.values() | case_options.given() | consumer_options.others() | how,
        )
    market, consumer = consumer_options.in_case(case, case_options, hours)
    with progress_bar("hours") as progress:
        result = run_job(StudyJob(market, consumer, method, hours), run_options.run(out, progress))
    del market  # a long case is large, and the report needs room
    notes(result.notices)
    finish_folder(out)
    reason, checks, doubt = unanswered_text(result), None, ""
    if not as_json:
        say_if_scheduled(result.notices)
        for title, part in table_ii_in_parts(result):
            show(title, part)
        for title, part in firm_tables(result):
            show(title, part)
        if remarks := [*rivalry_text(result), *in_advance_text(result), *caveats(result)]:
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
                **({"firms": result.firm_summary} if result.sites.firms else {}),
                "verification": checks,
                "notices": result.notices,
            }
        )
    if is_price_table(result.notices):
        figure.draw("plot_hourly_changes", result, ("consumer_objective",))
    else:
        figure.draw("plot_misalignment_map", result)
    return without_answer(f"{reason} {doubt}".strip())


def _as_published(
    case: CaseOptions, consumer: StudyConsumerOptions, varied: dict[str, list[str]]
) -> tuple[CaseOptions, StudyConsumerOptions]:
    """The published study's capacities and sites, where no others are given."""
    from rts_gmlc import CAPACITY_SCALE, SITES

    if case.capacity_scale is None and "capacity_scale" not in varied:
        case = replace(case, capacity_scale=CAPACITY_SCALE)
    if not (consumer.site or consumer.sites or case.flexible):
        consumer = replace(consumer, site=[f"{bus}:{load:g}" for bus, load in SITES.items()])
    return case, consumer


def _command_line(
    case: CaseOptions,
    consumer: StudyConsumerOptions,
    hours: str | None,
    varied: dict[str, list[str]],
    out: Path,
) -> str:
    from gridshift.findings.provenance import flags

    options = {"site": consumer.site, "alpha": None if "alpha" in varied else consumer.alphas()}
    options |= case.given() | consumer.values("site", "alpha")
    vary = [f"{name.replace('_', '-')}={','.join(values)}" for name, values in varied.items()]
    return shlex.join(
        ["gridshift", "study", "rts-gmlc", *flags(options | {"hours": hours, "vary": vary, "out": out})]
    )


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
    largest = zip(checks.filter(like="_difference").abs().max(), ("payment", "system cost"), strict=False)
    if differences := [f"${amount:.6f} in {name}" for amount, name in largest if not isnan(amount)]:
        text += f" The largest difference is {' and '.join(differences)}."
    say(text)
