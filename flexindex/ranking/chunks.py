"""A ranking as chunks of candidates, and its folder's tables from them."""

from math import isnan, nan

import numpy as np
import pandas as pd

from clearing.runs.chunk_files import pack
from clearing.runs.manifest import digest
from clearing.runs.result_folder import ResultFolder
from flexindex.bounds.model import met
from flexindex.ranking.appraisal import Appraisal, Start
from flexindex.ranking.candidates import Candidates
from flexindex.ranking.greedy import choose_greedily
from flexindex.ranking.options import RankingOptions
from flexindex.ranking.tables import as_indices, gains_by_bus
from flexindex.ranking.unserved import UnservedStart

AnyStart = Start | UnservedStart

_CHUNK = 300
"""Candidates that share one worker's facets and rules. More would leave workers idle on a grid of 100 buses."""

_FEW = 4
"""Candidates in a chunk that is to be proven exactly in many hours."""


def appraise_chunk(start: AnyStart, candidates: Candidates, gap: float | None) -> bytes:
    """A packed table with a row per candidate."""
    appraiser = start.appraiser(candidates)
    found = pd.DataFrame([appraiser.appraise(candidate, gap) for candidate in range(len(candidates.table))])
    return pack({"bounds": found.assign(candidate=candidates.table.index)})


def solve_ranking(
    start: AnyStart,
    links: Candidates,
    options: RankingOptions,
    base: Appraisal,
    folder: ResultFolder,
) -> list[str]:
    """Solve the chunks that the folder lacks, and write a ranking's tables. Returns the notices."""
    power = start.models.shapes.power
    gap, notices = None if options.screen else options.size_gap(power), []
    found = _appraise_all(start, links, options.top, gap, folder)
    if isinstance(start, UnservedStart):
        found = found.dropna(subset="upper")
        notices.append(start.verdict(len(found), len(links.table)))
    ranking = links.table.join(as_indices(found, base, power, gap)).loc[found.index]
    picks = (
        choose_greedily(start, links, options.greedy) if options.greedy and isinstance(start, Start) else {}
    )
    chosen = pd.DataFrame(picks.values(), list(picks), Appraisal._fields).drop(columns="limiting")
    chosen = as_indices(chosen.astype(float), base, power, 0)
    alone = pd.DataFrame([base]).drop(columns="timed_out")
    folder.write_tables(
        {
            "ranking": ranking.drop(columns="timed_out").reset_index(drop=True),
            "by_bus": gains_by_bus(ranking),
            "greedy": links.table.loc[chosen.index]
            .join(chosen.drop(columns="timed_out"))
            .reset_index(drop=True),
            "base": as_indices(alone, base, power, 0).assign(gain_pct=nan if isnan(base.lower) else 0.0),
        }
    )
    both, best = pd.concat([ranking, chosen]) if picks else ranking, ranking.head(options.top)
    for rows, state in (
        (both[both["status"] == "open"], "of the links' indices are open"),
        (best[best["status"] == "within_gap"], f"of the best {options.top} are within the gap but not exact"),
    ):
        if late := rows["timed_out"].eq(1).sum():
            notices.append(f"{len(rows):,} {state}. Time ran out on {late:,}: raise --time-limit to go on.")
        elif len(rows):
            notices.append(f"{len(rows):,} {state}. No method could close them, and time did not run out.")
    return notices


def _appraise_all(
    start: AnyStart, links: Candidates, top: int, gap: float | None, folder: ResultFolder
) -> pd.DataFrame:
    """Bounds on the size by candidate, best first."""
    total, one_hour = len(links.table), isinstance(start, UnservedStart) or bool(start.seeds)
    # Candidates of like promise are stopped by the same facets and proven by the same rules.
    order = np.argsort(-start.appraiser(links).pooled_uppers().round(9), kind="stable")
    first = min(2 * top if one_hour else top, total)
    size = 10 * _FEW if isinstance(start, Start) and not start.few_matter else _CHUNK
    starts = [*(() if one_hour else range(0, first, _FEW)), *range(first, total, size)]
    parts = [part for part in np.split(order, starts) if len(part)]
    chunks = {f"{number:05d}_{digest(part)[:8]}": part for number, part in enumerate(parts)}
    exact = set(order[:first].tolist()) if gap is not None else set()

    def arguments(part: np.ndarray) -> tuple:
        return start, links.select(part), 0.0 if part[0] in exact else gap

    def appraise(chunks: dict[str, np.ndarray], shows_progress: bool) -> pd.DataFrame:
        folder.solve_chunks(appraise_chunk, chunks, arguments, len if shows_progress else None)
        return folder.joined(chunks, "bounds").set_index("candidate").reindex(columns=Appraisal._fields)

    found = appraise(chunks, shows_progress=True)
    while True:
        found = found.sort_index().sort_values(
            "upper", ascending=False, kind="stable", key=lambda upper: upper.round(9)
        )
        loose = [
            link
            for link, row in found.head(top).iterrows()
            if link not in exact and not isnan(row["upper"]) and not met(row["lower"], row["upper"])
        ]
        if gap is None or not loose:
            return found
        exact |= set(loose)
        again = appraise({f"top_{digest(loose)[:8]}": np.array(loose)}, shows_progress=False)
        again["lower"] = np.maximum(again["lower"], found["lower"][loose])
        again["upper"] = np.minimum(again["upper"], found["upper"][loose])
        found.loc[loose] = again
