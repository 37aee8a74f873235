"""Choosing a case's hours."""

from typing import TYPE_CHECKING, Annotated

from gridshift.cli.options.group import option

if TYPE_CHECKING:
    from clearing import Case

Hours = Annotated[
    str | None,
    option(
        "Hours from A up to, but without, B, counted from 0; A:B:STEP for a sample; or a day, as 2020-07-01.",
        "A:B",
    ),
]
Hour = Annotated[str | None, option("The hour, if the case has several: its number or its time.", "H")]
EachHour = Annotated[bool, option("Take each hour on its own, as a long job.", None, "--each-hour")]


def one_of(hour: str | None, hours: str | None) -> str | None:
    from clearing import InputError

    if hours is not None and hour is not None:
        raise InputError("--hour and --hours say the same thing. Give one of them.")
    return hours if hour is None else hour


def parse_hours(hours: str | None, case: "Case", hour: str | None = None) -> range:
    from clearing.cases.needs import checked_hour, checked_hours

    when = one_of(hour, hours)
    return checked_hours(case, when if hour is None else checked_hour(case, when))
