"""A ranking as chunks of candidates, and its folder's tables from them."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import Run
from flexindex.bounds.limiting import critical_point, limiting_names
from flexindex.bounds.method import Method
from flexindex.bounds.model import Model, met
from flexindex.bounds.proof import prove_with_floors
from flexindex.ranking.appraisal import Appraiser, Start, appraise_chunk, start_from
from flexindex.ranking.candidates import Candidates
from flexindex.ranking.greedy import choose_greedily
from flexindex.ranking.options import RankingOptions
from flexindex.ranking.tables import as_indices, gains_by_bus

_CHUNK = 300


def digest(*arrays: Any) -> str:
    return hashlib.sha256(
        b"".join(np.asarray(array, float).round(9).tobytes() for array in arrays)
    ).hexdigest()


def solve_ranking(
    model: Model, links: Candidates, options: RankingOptions, method: Method, run: Run, folder: ResultFolder
) -> None:
    """Solve the chunks that the folder lacks, and finish it."""
    power = model.shape.power
    run.report(0, len(links.table))
    bounds, lower, upper = prove_with_floors(model, method, method.deadline())
    limiting = "; ".join(limiting_names(model.system, critical_point(bounds, upper)[1]))
    base = pd.DataFrame({"lower": [lower], "upper": upper, "limiting": limiting})
    start = replace(start_from(bounds, lower, method), system=model.system)
    found = _appraise_all(start, links, options, run, folder)
    indices = as_indices(found, upper, power, options.size_gap(power))
    ranking = links.table.join(indices).loc[found.index].reset_index(drop=True)
    chosen = pd.DataFrame(
        choose_greedily(start, links, options.greedy), columns=["candidate", "lower", "upper"]
    )
    chosen = as_indices(chosen.set_index("candidate").astype(float), upper, power, 0)
    folder.write_tables(
        {
            "ranking": ranking,
            "by_bus": gains_by_bus(ranking),
            "greedy": links.table.loc[chosen.index].join(chosen).reset_index(drop=True),
            "base": as_indices(base, upper, power, 0),
        }
    )
    notices = list(model.system.notices)
    if inexact := (ranking["status"].head(options.top) == "within_gap").sum():
        notices.append(
            f"{inexact} of the best {options.top} are within the gap but not exact. "
            "Raise --time-limit to go on."
        )
    folder.finish(notices=notices)


def _appraise_all(
    start: Start, links: Candidates, options: RankingOptions, run: Run, folder: ResultFolder
) -> pd.DataFrame:
    """Bounds on the size by candidate, best first."""
    top, gap, total = options.top, options.size_gap(start.shape.power), len(links.table)
    # Candidates of like promise are stopped by the same facets and proven by the same rules.
    order = np.argsort(-Appraiser(start, links).pooled_uppers().round(9), kind="stable")
    first = min(2 * top, total)
    parts = [part for part in np.split(order, range(first, total, _CHUNK)) if len(part)]
    chunks = {f"{number:05d}_{digest(part)[:8]}": part for number, part in enumerate(parts)}
    exact = set(order[:first].tolist()) if gap is not None else set()

    def appraise(chunks: dict[str, np.ndarray], run: Run) -> pd.DataFrame:
        def arguments(key: str) -> tuple:
            return start, links.select(chunks[key]), 0.0 if chunks[key][0] in exact else gap

        run.solve_chunks(folder, appraise_chunk, {key: len(part) for key, part in chunks.items()}, arguments)
        return folder.joined(chunks, "bounds").set_index("candidate")

    found = appraise(chunks, run)
    while True:
        found = found.sort_index().sort_values(
            "upper", ascending=False, kind="stable", key=lambda upper: upper.round(9)
        )
        loose = [
            link
            for link, row in found.head(top).iterrows()
            if link not in exact and not met(row["lower"], row["upper"])
        ]
        if gap is None or not loose:
            return found
        exact |= set(loose)
        again = appraise({f"top_{digest(loose)[:8]}": np.array(loose)}, replace(run, progress=None))
        again["lower"], again["upper"] = (
            np.maximum(again["lower"], found["lower"][loose]),
            np.minimum(again["upper"], found["upper"][loose]),
        )
        found.loc[loose] = again
