"""Writing a Pyomo model for other solvers to read."""

import tempfile
from pathlib import Path
from typing import Any

from clearing.conventions.errors import InputError, require_choice
from clearing.formats.atomic_files import write_file


def write_model(model: Any, path: str | Path) -> None:
    """Write a model as an .lp or .mps file. Nothing is overwritten."""
    path = Path(path)
    require_choice(f"{path}: the file type", path.suffix.lower(), (".lp", ".mps"))
    if path.exists():
        raise InputError(f"{path} exists already. Choose another path, or remove it first.")
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, f"model{path.suffix.lower()}")
        model.write(str(draft), io_options={"symbolic_solver_labels": True})
        # In MPS, Pyomo opens the SOS section again for each set, which SCIP's reader refuses.
        head, section, sets = draft.read_bytes().partition(b"\nSOS\n")
        write_file(path, head + section + sets.replace(b"\nSOS\n", b"\n"))
