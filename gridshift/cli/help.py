"""A command's --help: the common options first, and the others under headings.

typer's own panels break a long example in two, so that it cannot be pasted: see tests/test_plumbing.py.
"""

from collections.abc import Mapping
from typing import Any

from gridshift.cli.parsing import StrictCommand

_COMMON = {
    "site", "alpha", "add", "buses", "min_kv", "areas", "up_to", "curtail",
    "deviation", "renewables", "per_area", "each_hour", "best", "budget", "price_ranges",
    "hour", "hours", "secure", "out", "vary", "as_json", "help",
}  # fmt: skip


def grouped_help(titles: Mapping[str, str]) -> type[StrictCommand]:
    """A kind of command whose options, by their names, have these headings."""

    class Command(StrictCommand):
        def format_options(self, ctx: Any, formatter: Any) -> None:
            sections: dict[str, list] = {"Arguments": [], "Options": []}
            for parameter in self.get_params(ctx):
                name = parameter.name or ""
                title = "Options" if name in _COMMON else titles.get(name, "More options")
                if record := parameter.get_help_record(ctx):
                    is_option = parameter.param_type_name == "option"
                    sections.setdefault(title if is_option else "Arguments", []).append(record)
            for title, records in sections.items():
                if records:
                    with formatter.section(title):
                        formatter.write_dl(records, col_max=22)

    return Command
