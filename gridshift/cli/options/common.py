"""The options for a command's output."""

from typing import Annotated

from gridshift.cli.options.group import option

Json = Annotated[bool, option("Print the result as JSON.", None, "--json")]
