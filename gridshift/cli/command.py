"""Turning a function into a command: its groups of options, notices, and exit codes in place of tracebacks."""

import errno
import inspect
import logging
import os
import sys
from collections.abc import Callable
from functools import wraps
from os.path import expanduser
from pathlib import Path
from typing import Any

import typer

from gridshift.cli.options.group import OptionGroup
from gridshift.cli.output.exits import BAD_INPUT, INTERRUPTED, without_answer
from gridshift.cli.output.strict_json import print_json
from gridshift.cli.output.text import note


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def _is_group(parameter: inspect.Parameter) -> bool:
    return inspect.isclass(parameter.annotation) and issubclass(parameter.annotation, OptionGroup)


def _options(parameter: inspect.Parameter) -> list[inspect.Parameter]:
    """The options that a command's parameter stands for."""
    if _is_group(parameter):
        return list(inspect.signature(parameter.annotation).parameters.values())
    return [parameter]


def option_titles(function: Callable[..., None]) -> dict[str, str]:
    """The heading of each option that a group gives a command."""
    groups = filter(_is_group, inspect.signature(function).parameters.values())
    return {option.name: group.annotation.TITLE for group in groups for option in _options(group)}


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    signature = inspect.signature(function)

    @wraps(function)
    def command(**arguments: Any) -> None:
        from clearing.conventions.errors import InputError, NoAnswer

        logger = logging.getLogger("gridshift")
        logger.handlers, logger.propagate = [_Notices()], False
        # A shell leaves the tilde in --out=~/x alone, and those of Windows leave all of them.
        arguments |= {
            name: Path(expanduser(path)) for name, path in arguments.items() if isinstance(path, Path)
        }
        try:
            groups = {
                group.name: group.annotation(
                    **{option.name: arguments.pop(option.name) for option in _options(group)}
                )
                for group in filter(_is_group, signature.parameters.values())
            }
            function(**arguments, **groups)
            sys.stdout.flush()
        except InputError as error:
            note(str(error), "Error")
            raise typer.Exit(BAD_INPUT) from None
        except NoAnswer as error:
            if arguments.get("as_json"):
                print_json({"status": error.status, "reason": str(error), "conflict": error.conflict})
            without_answer(str(error))
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would try again as it ends
            note("The disk is full, so the output is not whole. Free some space and run this again.", "Error")
            raise typer.Exit(BAD_INPUT) from None
        except MemoryError:
            without_answer("This machine ran out of memory. Use fewer hours or fewer --jobs.")
        except KeyboardInterrupt:
            resumes = arguments.get("out") or arguments.get("each_hour")
            note(
                "Run the same command again to go on from here." if resumes else "There is no result.",
                "Interrupted",
            )
            raise typer.Exit(INTERRUPTED) from None

    parameters = [
        option.replace(kind=option.KEYWORD_ONLY)
        for parameter in signature.parameters.values()
        for option in _options(parameter)
    ]
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command
