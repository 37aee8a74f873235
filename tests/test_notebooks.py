"""The notebooks run, at reduced size, on the public API alone."""

import re
from importlib import import_module

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import ROOT


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path, kernel, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in cells:
        cell.source = cell.source.replace("SMALL = False", "SMALL = True")
        for package, names in re.findall(
            r"from ((?:clearing|strategic|flexindex)\S*) import (.*)", cell.source
        ):
            assert set(names.split(", ")) <= set(import_module(package).__all__)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = {kind for cell in cells for output in cell.outputs for kind in output.get("data", {})}
    assert {"text/html", "image/png"} <= shown
