"""The options for a command's output."""

from pathlib import Path
from typing import Annotated

from gridshift.cli.options.group import option

Json = Annotated[bool, option("Print the result as JSON.", None, "--json")]


Figure = Annotated[Path | None, option("Draw the result into a .png, .svg or .pdf file.", "FILE")]
