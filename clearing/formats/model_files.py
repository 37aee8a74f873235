"""Writing a Pyomo model for other solvers to read."""

import re
import tempfile
from itertools import count
from pathlib import Path
from typing import Any

from clearing.conventions.errors import InputError, require_choice
from clearing.formats.atomic_files import write_file

_LONGEST = 200
"""Both formats take names of up to 255 characters, and Pyomo adds some around a constraint's."""


class _Labeler:
    """Names such as flow(North_1), in the letters that both formats take. Two components never get the same."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, part: Any) -> str:
        family = part.parent_component()
        label = stem = _spelled(family.name) + (f"({_spelled(part.index())})" if family.is_indexed() else "")
        numbers = count(2)
        while label in self._taken:
            label = f"{stem}_{next(numbers)}"
        self._taken.add(label)
        return label


def _spelled(name: object) -> str:
    """Letters and digits stay, other letters go by their code points, and all else becomes an underscore."""
    text = re.sub(r"[^\w]", "_", str(name))
    return "".join(letter if letter.isascii() else f"u{ord(letter):04x}" for letter in text)[: _LONGEST // 2]


def write_model(model: Any, path: str | Path) -> None:
    """Write a model as an .lp or .mps file. Nothing is overwritten."""
    path = Path(path)
    require_choice(f"{path}: the file type", path.suffix.lower(), (".lp", ".mps"))
    if path.exists():
        raise InputError(f"{path} exists already. Choose another path, or remove it first.")
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, f"model{path.suffix.lower()}")
        model.write(str(draft), io_options={"labeler": _Labeler()})
        # In MPS, Pyomo opens the SOS section again for each set, which SCIP's reader refuses.
        head, section, sets = draft.read_bytes().partition(b"\nSOS\n")
        write_file(path, head + section + sets.replace(b"\nSOS\n", b"\n"))
