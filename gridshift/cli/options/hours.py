"""Choosing a case's hours."""

from typing import TYPE_CHECKING, Annotated

from gridshift.cli.options.group import option

if TYPE_CHECKING:
    from clearing import Case

Hours = Annotated[str | None, option("Hours from A up to, but without, B. They count from 0.", "A:B")]
Hour = Annotated[int | None, option("The hour, if the case has several.", "H")]


def parse_hours(text: str | None, case: "Case", hour: int | None = None) -> range:
    """`A:B`, where either end may be left out, or one hour."""
    from clearing import InputError

    if text is not None and hour is not None:
        raise InputError("--hour and --hours say the same thing. Give one of them.")
    if text is None:
        return case.checked_hours(hour)
    first, colon, last = text.partition(":")
    try:
        window = range(int(first or case.hours.start), int(last or case.hours.stop)) if colon else int(text)
    except ValueError:
        raise InputError(
            f"--hours {text!r} is not a range. Write A:B, such as 0:24 for the first day."
        ) from None
    return case.checked_hours(window)
