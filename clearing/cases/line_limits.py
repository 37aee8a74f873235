"""A case with higher limits on its AC lines, or with none."""

from math import inf

import numpy as np

from clearing.cases.case import Case, shared_tables, unchecked


def with_added_ratings(case: Case, added: np.ndarray | float) -> Case:
    """The case with so many MW more on each line's normal and emergency ratings. Reactances stay."""
    lines = case.lines
    data = {"lines": lines.assign(**{name: lines[name] + added for name in ("rating", "emergency_rating")})}
    if (series := shared_tables(case).get("lines.rating")) is not None:
        own = np.broadcast_to(added, len(lines))[lines.index.get_indexer(series.columns)]
        data["lines.rating"] = series + own
    return unchecked(case, data)


def without_line_limits(case: Case) -> Case:
    """The case with no ratings, angle limits or interfaces, in which outages then change nothing."""
    case = with_added_ratings(case, inf)
    emptied = {name: case.table(name).iloc[:0] for name in ("outages", "interfaces")}
    return unchecked(case, {"lines": case.lines.assign(angle_min=-inf, angle_max=inf), **emptied})
