"""What users' scripts can rely on: flags, JSON fields and stored tables. In Python, the promise is the manual.

`python -m tests.surface` adds what is new to surface.json. It never removes anything.
"""

import json
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import pyarrow.parquet as pq
import typer

from gridshift.cli import app
from tests.support import ZONE_FLAGS, run

RECORD = Path(__file__).with_name("surface.json")

_ZONES = f"example:three-zone {' '.join(ZONE_FLAGS)} --alpha 0.4"
_FIRMS = "example:three-zone --site 1:200:A --site 2:200:B --site 3:400:A --alpha 0.4"
COMMANDS = (
    f"study {_ZONES} --margin 2 --thresholds --verify 1 --jobs 1 --out study",
    f"shift {_ZONES} --margin 2",
    f"explain {_ZONES} --regions",
    f"study {_FIRMS} --jobs 1 --out rivals",
    f"shift {_FIRMS}",
    "clear example:storage-3-links --price-ranges --audit --out storage",
    "clear example:storage-3-relaxed",
    "clear example:seven-bus-5 --out links",
    "clear example:load-pocket --voll 1",
    "clear rts-gmlc --hvdc --hours 0:1",
    "clear example:storage-1 --sweep storage",
    "clear example:counterflow",
    "index example:three-zone --samples 5",
    "index example:three-zone --epsilon 0.1 --epsilon 0.2",
    "rank example:three-zone --greedy 1 --jobs 1 --out ranking",
    "rank example:three-zone --kind temporal --profile profile.csv --jobs 1 --out temporal",
    "clear pglib:case14_ieee --secure --overload-price 1000 --out secure",
    "headroom example:three-zone --site 1:1 --site 2:1 --jobs 1 --out fleet",
    "connect rts-gmlc --hours 4815:4817 --site 103:900 --upgrades --years 1 --jobs 1 --out connection",
    "scan example:three-zone --site 1:200 --add 400 --alpha 0.4 --jobs 1 --out scan",
    "study --hours 0:2 --alpha 0.25 --defer 1 --battery 322:10:10 --hedge 0.5 --carbon --jobs 1 --out windows",
    f"explain {_ZONES} --profile profile.csv --defer 1",
    "clear rts-gmlc --hours 0:1 --emissions --out emissions",
    "index example:three-zone --each-hour --profile profile.csv --jobs 1 --out timeline",
    "rank example:three-zone --best 2 --jobs 1 --out best",
    "rank example:three-zone --each-hour --by mean --budget 10 --deviation-down 0 "
    "--profile profile.csv --jobs 1 --out split",
    "commit example:commitment --audit --out schedule",
    "clear example:commitment",
    f"study {_ZONES} --vary hedge=0,1 --jobs 1 --out varied",
    "compare varied/hedge=0 varied/hedge=1 --out compared",
)


def _flags(command):
    for position, parameter in enumerate(command.params):
        if not parameter.opts[0].startswith("-"):
            yield f"{parameter.metavar} at {position}"
            continue
        takes = "flag" if parameter.is_flag else "value"
        for flag in (*parameter.opts, *parameter.secondary_opts):
            yield f"{flag} {'values' if parameter.multiple else takes}"
        if isinstance(parameter.default, Path):
            yield f"{parameter.opts[0]}={parameter.default.as_posix()}"
        elif parameter.default is not None:
            yield f"{parameter.opts[0]}={parameter.default}"


def command_surface():
    root = typer.main.get_command(app)
    commands = {f"gridshift {name}": command for name, command in root.commands.items()}
    return {name: sorted(_flags(command)) for name, command in ({"gridshift": root} | commands).items()}


def _fields(value, path=""):
    """The path of every key, such as "summary[].alpha". Keys that are a case's own names become "*"."""
    if isinstance(value, list):
        for item in value:
            yield from _fields(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            inner = f"{path}.{key if key[0].islower() else '*'}".lstrip(".")
            yield inner
            yield from _fields(item, inner)


def _folder(path):
    for file in sorted(file for file in path.rglob("[!.]*.*") if "=" not in str(file)):
        name = file.relative_to(path).as_posix()
        yield name
        if file.suffix == ".parquet" and file.parent == path:
            yield from (f"{name}: {column}" for column in pq.read_schema(file).names if column[0].islower())
        elif file.suffix == ".json":
            manifest = json.loads(file.read_bytes()) | {"files": None}
            yield from (f"{name}: {field}" for field in _fields(manifest))


def output_surface():
    surface = {}
    with (
        TemporaryDirectory() as folder,
        chdir(folder),
        patch("gridshift.reports.section.page_image", lambda _: b""),
    ):
        Path("profile.csv").write_text("factor\n1\n0.9\n")
        for command in COMMANDS:
            words = command.split()
            surface[f"{command} --json"] = sorted(set(_fields(json.loads(run(*words, "--json").stdout))))
            if "--out" in words:
                surface[command] = list(_folder(Path(words[-1])))
    return surface


PARTS = {"commands": command_surface, "output": output_surface}


def recorded():
    return json.loads(RECORD.read_text(encoding="utf-8"))


def absent(surface, other):
    """What `surface` has and `other` lacks."""
    lacking = [owner for owner in surface if owner not in other]
    return lacking + [
        f"{owner}: {item}"
        for owner in surface
        for item in surface[owner]
        if item not in other.get(owner, [item])
    ]


def record():
    parts = []
    for part, find in PARTS.items():
        surface = recorded().get(part, {})
        for owner, items in find().items():
            surface[owner] = list(dict.fromkeys([*surface.get(owner, []), *items]))
        lines = ",\n".join(f"  {json.dumps(owner)}: {json.dumps(items)}" for owner, items in surface.items())
        parts.append(f' "{part}": {{\n{lines}\n }}')
    RECORD.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    record()
