"""Turning a function into a command: the case's options, notices, and exit codes in place of tracebacks."""

import inspect
import logging
from collections.abc import Callable
from functools import wraps
from typing import Any

import typer

from gridshift.cli.options.common import CaseOptions
from gridshift.cli.output.text import note, print_json

BAD_INPUT, NO_ANSWER, INTERRUPTED = 2, 3, 130


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def without_answer(reason: str) -> None:
    """End a command that has printed what it found, if there is a reason why that is no answer."""
    if reason:
        note(reason, "No answer")
        raise typer.Exit(NO_ANSWER)


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    signature, shared = inspect.signature(function), inspect.signature(CaseOptions).parameters
    own = [
        parameter for parameter in signature.parameters.values() if parameter.annotation is not CaseOptions
    ]
    takes_case = len(own) < len(signature.parameters)

    @wraps(function)
    def command(**arguments: Any) -> None:
        from clearing.conventions.errors import InputError, NoAnswer

        logger = logging.getLogger("gridshift")
        logger.handlers, logger.propagate = [_Notices()], False
        if takes_case:
            arguments["options"] = CaseOptions(**{name: arguments.pop(name) for name in shared})
        try:
            function(**arguments)
        except InputError as error:
            note(str(error), "Error")
            raise typer.Exit(BAD_INPUT) from None
        except NoAnswer as error:
            if arguments.get("as_json"):
                print_json({"status": error.status, "reason": str(error), "conflict": error.conflict})
            without_answer(str(error))
        except MemoryError:
            without_answer("This machine ran out of memory. Use fewer hours or fewer --jobs.")
        except KeyboardInterrupt:
            note("A study or a ranking goes on from here if you run the same command again.", "Interrupted")
            raise typer.Exit(INTERRUPTED) from None

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *(shared.values() if takes_case else ()))]
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command
