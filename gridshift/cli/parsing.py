"""What every command does with its words before it runs."""

import shlex
from collections import Counter
from typing import Any

from typer.core import TyperCommand

_WORDS = "gridshift.words"


class StrictCommand(TyperCommand):
    """A command that refuses a second value for an option that takes one, and tells result folders its words."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[_WORDS] = list(args)
        given = Counter(self.make_parser(ctx).parse_args(args=list(args))[2])
        for option, count in given.items():
            if count > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                ctx.fail(f"{option.opts[0]} takes one value, but is given {count} times. Give it once.")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        from clearing.conventions.origin import originating, without_place

        parts = (
            word.partition("=") if word.startswith("--") else ("", "", word) for word in ctx.meta[_WORDS]
        )
        words = [flag + equals + without_place(value) for flag, equals, value in parts]
        with originating(lambda: shlex.join(["gridshift", ctx.info_name, *words])):
            return super().invoke(ctx)
