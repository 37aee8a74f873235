"""The report that a command leaves in its folder."""

from pathlib import Path

from gridshift.cli.output.text import note


def draw_missing(folder: Path) -> None:
    """Draw the folder's report if it lacks that, or a file that goes with it."""
    from clearing.runs.kinds import job_class
    from clearing.runs.manifest import folder_kind

    if not all((folder / name).exists() for name in job_class(str(folder_kind(folder))).drawn):
        from gridshift.reports.writer import write_report

        write_report(folder)


def finish_folder(folder: Path) -> None:
    """Draw the folder's report unless it has one, and say where it is."""
    draw_missing(folder)
    note(f"{folder} holds the tables, and {folder / 'report.html'} the report.", "Done")
