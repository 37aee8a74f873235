"""Telling a folder in the layout of RTS-GMLC or Prescient, and finding its files."""

from os.path import exists, isdir, isfile
from pathlib import Path, PureWindowsPath


def locate(folder: Path, relative: str) -> Path:
    """A path below a folder, whatever its letter case: upstream's pointers and file names differ in it."""
    for part in PureWindowsPath(relative).parts:
        if not exists(folder / part) and isdir(folder):
            part = next(
                (entry.name for entry in folder.glob("*") if entry.name.casefold() == part.casefold()), part
            )
        folder = folder / part
    return folder


def source_folder(folder: Path) -> Path | None:
    """The folder with bus.csv and the pointers, given it, its parent or the root of upstream's repository."""
    candidates = (locate(folder, inner) for inner in (".", "SourceData", "RTS_Data/SourceData"))
    return next((found for found in candidates if isfile(locate(found, "timeseries_pointers.csv"))), None)
