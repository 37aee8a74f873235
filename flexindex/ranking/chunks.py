"""A ranking as chunks of candidates, and its folder's tables from them."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import Run
from flexindex.bounds.method import Method
from flexindex.bounds.model import met
from flexindex.bounds.proof import prove_index, why_open
from flexindex.ranking.appraisal import Appraisal, Appraiser, Start, appraise_chunk
from flexindex.ranking.candidates import Candidates
from flexindex.ranking.greedy import choose_greedily
from flexindex.ranking.options import RankingOptions
from flexindex.ranking.tables import as_indices, gains_by_bus
from flexindex.systems.system import System
from flexindex.uncertainty.shape import Shape

_CHUNK = 300


def digest(*arrays: Any) -> str:
    return hashlib.sha256(
        b"".join(np.asarray(array, float).round(9).tobytes() for array in arrays)
    ).hexdigest()


def solve_ranking(
    system: System,
    shape: Shape,
    links: Candidates,
    options: RankingOptions,
    method: Method,
    run: Run,
    folder: ResultFolder,
) -> None:
    """Solve the chunks that the folder lacks, and finish it."""
    power, deadline = shape.power, method.deadline()
    run.report(0, len(links.table))
    proof, notices = prove_index(system, shape, method, deadline), list(system.notices)
    if not proof.closed:
        notices.append(f"The bounds on the index with no link are open: {why_open(proof, deadline)}.")
    base = pd.DataFrame(
        {"lower": [proof.lower], "upper": proof.upper, "limiting": "; ".join(proof.edge.names)}
    )
    start = Start.of(proof, method)
    found = _appraise_all(start, links, options, run, folder)
    ranking = links.table.join(as_indices(found, proof, options.size_gap(power))).loc[found.index]
    picks = choose_greedily(start, links, options.greedy)
    chosen = pd.DataFrame(picks.values(), list(picks), Appraisal._fields).drop(columns="limiting")
    chosen = as_indices(chosen.astype(float), proof, 0)
    folder.write_tables(
        {
            "ranking": ranking.drop(columns="timed_out").reset_index(drop=True),
            "by_bus": gains_by_bus(ranking),
            "greedy": links.table.loc[chosen.index]
            .join(chosen.drop(columns="timed_out"))
            .reset_index(drop=True),
            "base": as_indices(base, proof, 0).assign(gain_pct=0.0),
        }
    )
    both, best = pd.concat([ranking, chosen]), ranking.head(options.top)
    for rows, state in (
        (both[both["status"] == "open"], "of the links' indices are open"),
        (best[best["status"] == "within_gap"], f"of the best {options.top} are within the gap but not exact"),
    ):
        if late := rows["timed_out"].eq(1).sum():
            notices.append(f"{len(rows):,} {state}. Time ran out on {late:,}: raise --time-limit to go on.")
        elif len(rows):
            notices.append(f"{len(rows):,} {state}. No method could close them, and time did not run out.")
    folder.finish(notices=notices)


def _appraise_all(
    start: Start, links: Candidates, options: RankingOptions, run: Run, folder: ResultFolder
) -> pd.DataFrame:
    """Bounds on the size by candidate, best first."""
    top, gap, total = options.top, options.size_gap(start.straight.shape.power), len(links.table)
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
        return folder.joined(chunks, "bounds").set_index("candidate").reindex(columns=Appraisal._fields)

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
