"""Putting new results in the place of old ones, so that neither a fault nor a name in common loses a file.

New files are written into a hidden workshop, their manifest last. From then on they are whole, and `install` moves the
old results into the workshop and the new ones out of it. If a move fails, all are undone. If the process is killed,
the next run finds the manifest in the workshop and goes on. Of the old files, only those that are as a job wrote them
are deleted. The others go into a subfolder, and so do all results of an earlier revision.
"""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

from clearing.conventions.errors import InputError, listing
from clearing.conventions.notices import log
from clearing.runs.chunk_files import chunks_of, remove_chunks
from clearing.runs.manifest import Manifest, manifest_files, manifests_in

_WORKSHOP = ".gridshift-work"

Move = tuple[Path, Path]


def new_files(folder: Path) -> Path:
    """Where a run writes the files of its results."""
    return folder / _WORKSHOP / "new"


def _old_files(folder: Path) -> Path:
    return folder / _WORKSHOP / "old"


def require_free(folder: Path, names: Iterable[str], manifests: Iterable[Manifest]) -> None:
    """Refuse to write under a name that a file has which none of these manifests lists."""
    ours = {name for manifest in manifests for name in (*manifest.files, manifest.file.name)}
    if taken := [name for name in names if name not in ours and os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder} already holds {listing(taken)}, which no valid manifest lists as a result of gridshift. Such "
            "a file is never replaced, not even with --overwrite. Move it, or choose another --out."
        )


def set_aside(folder: Path, name: str) -> None:
    """Move a file that is not as we wrote it into a new subfolder."""
    _move_all([(folder / name, _old_files(folder) / name)])
    _sort_out(folder)


def discard(run: Manifest) -> None:
    """Take an unfinished run out of its folder."""
    _move_all(_departures(run))
    _sort_out(run.folder)


def install(folder: Path, new: Manifest) -> None:
    """Move the whole results in the workshop into the folder, or else leave the folder as it was."""
    moves: list[Move] = []
    try:
        moves = _moves(folder, new)
        _move_all(moves)
        new.file.replace(folder / new.file.name)
    except BaseException:
        if new.file.exists():
            for source, target in reversed(moves):
                if not os.path.lexists(source):
                    target.rename(source)
            new.file.unlink()
        raise
    _end_run(folder, new)


def tidy(folder: Path) -> None:
    """Finish an installation that a kill cut short, and remove the workshop."""
    for new in manifests_in(new_files(folder)):
        _move_all([*_moves(folder, new), (new.file, folder / new.file.name)])
        _end_run(folder, new)
    _sort_out(folder)
    shutil.rmtree(folder / _WORKSHOP, ignore_errors=True)


def _moves(folder: Path, new: Manifest) -> list[Move]:
    """The moves that are left to make before the new manifest takes its place."""
    present = manifests_in(folder)
    arriving = [name for name in new.files if (new.folder / name).exists()]
    require_free(folder, [*arriving, new.file.name], present)
    leaving = [move for old in present if old.complete for move in _departures(old)]
    return leaving + [(new.folder / name, folder / name) for name in arriving]


def _departures(old: Manifest) -> list[Move]:
    """The moves of a run's files into the workshop, its manifest last. No link is followed out of the folder."""
    folder = old.folder
    files = [*(folder / name for name in old.files), *chunks_of(folder, old.run).values()]
    inside = (file for file in files if file.parent.resolve().is_relative_to(folder.resolve()))
    return [
        (file, _old_files(folder) / file.relative_to(folder))
        for file in (*inside, old.file)
        if os.path.lexists(file)
    ]


def _move_all(moves: Iterable[Move]) -> None:
    for source, target in moves:
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)


def _end_run(folder: Path, new: Manifest) -> None:
    remove_chunks(folder, new.run)
    for run in manifests_in(folder):
        if run.file == manifest_files(folder, new.kind)[1] and run.run == new.run:
            run.file.unlink()


def _sort_out(folder: Path) -> None:
    """Delete the old files in the workshop that may go, and give the rest a subfolder."""
    old, outdated = _old_files(folder), None
    for manifest in manifests_in(old):
        if manifest.is_outdated:
            outdated = manifest
            continue
        for name in filter(manifest.is_intact, manifest.files):
            (old / name).unlink()
        remove_chunks(old, manifest.run)
        manifest.file.unlink()
    if not (left := [file for file in old.rglob("*") if not file.is_dir() or file.is_symlink()]):
        return
    kept = next(path for number in count(1) if not os.path.lexists(path := folder / f"previous-{number}"))
    for directory in sorted((path for path in old.rglob("*") if path not in left), reverse=True):
        with suppress(OSError):
            directory.rmdir()
    old.rename(kept)
    if outdated:
        state = "where it still opens" if outdated.complete else "unfinished"
        log.warning(f"The {outdated.kind} of gridshift {outdated.version} is now in {kept}, {state}.")
    else:
        names = listing(file.relative_to(old) for file in left)
        log.warning(f"{names} may hold changes of yours, so it is kept in {kept}.")
