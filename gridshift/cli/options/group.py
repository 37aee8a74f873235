"""A list of options that commands share."""

from dataclasses import dataclass
from typing import Any, ClassVar

import typer


def option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


@dataclass(frozen=True)
class OptionGroup:
    """A command's parameter of such a type stands for all of its fields, each an option.

    Fields are named after those of the object that they build, so a new one reaches it with no other change.
    """

    TITLE: ClassVar[str]
    """The options' heading in --help."""

    def values(self, *left_out: str) -> dict[str, Any]:
        """The options that have a value."""
        return {
            name: value for name, value in vars(self).items() if value is not None and name not in left_out
        }

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        defaults = vars(type(self)())
        return {name: value for name, value in vars(self).items() if value != defaults[name]}
