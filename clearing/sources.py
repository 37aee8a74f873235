"""Cases from files and by name."""

from pathlib import Path

from clearing.cases.case import Case
from clearing.conventions.errors import InputError, require_choice
from clearing.examples.catalogue import example
from clearing.formats.matpower.pglib import pglib_path
from clearing.formats.matpower.reader import SUSCEPTANCES, read_matpower
from clearing.formats.pypsa.reader import is_pypsa_folder, read_pypsa
from clearing.formats.sheets.opening import sheet_openers
from clearing.formats.tables.reader import read_tables


def read_case(source: str | Path, *, susceptance: str | None = None) -> Case:
    """Read a MATPOWER .m file, a PyPSA CSV folder, our own tables, "pglib:NAME" or "example:NAME".

    `susceptance` is "matpower" (1/(x·tap), with phase shifts; the default), "reactance" (1/x) or "series"
    (x/(r² + x²), as PowerModels). It applies to MATPOWER data; other formats state a line's reactance outright.
    """
    require_choice("susceptance", susceptance or "matpower", SUSCEPTANCES)
    if str(source).startswith("example:"):
        refuse_susceptance(susceptance, source)
        return example(str(source).removeprefix("example:"))
    path = pglib_path(str(source)[6:]) if str(source).startswith("pglib:") else Path(source)
    try:
        folder, exists = path.is_dir(), path.exists()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the path and its rights."
        ) from None
    if not exists:
        raise InputError(
            f"{path}: there is no such file or folder. Give a path, pglib:NAME, example:NAME or rts-gmlc."
        )
    if path.suffix.lower() == ".m" and not folder:
        return read_matpower(path, susceptance or "matpower")
    if not folder and path.suffix.lower() != ".xlsx":
        raise InputError(
            f"{path}: this kind of file is not a case. Give a .m or .xlsx file, or a folder of CSV files."
        )
    refuse_susceptance(susceptance, source)
    return read_pypsa(path) if folder and is_pypsa_folder(path) else read_tables(path, sheet_openers(path))


def refuse_susceptance(susceptance: str | None, source: object) -> None:
    if susceptance not in (None, "matpower"):
        raise InputError(
            f"susceptance: {source} states each reactance outright, so there is no choice. Leave it out."
        )
