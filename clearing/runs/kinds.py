"""The kinds of job. pyproject.toml names the class of each, so that this layer imports none of those above it."""

from functools import cache
from importlib.metadata import EntryPoint, distribution
from typing import Any


@cache
def job_kinds() -> dict[str, EntryPoint]:
    """Each kind's entry, by the name of its manifest."""
    return {
        entry.name: entry for entry in distribution("gridshift").entry_points.select(group="gridshift.jobs")
    }


def job_class(kind: str) -> Any:
    """The `Job` of one kind."""
    return job_kinds()[kind].load()
