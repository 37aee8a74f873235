"""A case whose names try to be markup."""

from clearing import Case
from tests.support import example

NAMES = ["<script>alert(1)</script>", r"$\x$", "=1+1"]
SITES = dict(zip(NAMES, (200, 200, 400), strict=True))


def hostile_case():
    zones, buses = example("three-zone"), dict(zip("123", NAMES, strict=True))
    return Case(
        name="[bold]<b>$x$",
        buses={"name": NAMES},
        generators=zones.generators.replace({"bus": buses}).rename(
            {"C2": NAMES[0], "C1": NAMES[1], "A": NAMES[2]}
        ),
        loads=zones.loads.replace({"bus": buses}),
        lines=zones.lines.replace({"from_bus": buses, "to_bus": buses}),
    )
