"""The best choices for a few numbers of links or budgets, each as a chunk, and a folder's tables from them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from clearing.runs.chunk_files import pack
from clearing.runs.result_folder import ResultFolder
from flexindex.bounds.facet_pool import FacetPool
from flexindex.bounds.proof import OUT_OF_METHODS
from flexindex.choosing.budgets import BudgetSearch
from flexindex.choosing.sets import SetSearch
from flexindex.ranking.appraisal import Appraisal, Appraiser, Start
from flexindex.ranking.candidates import Candidates
from flexindex.ranking.options import RankingOptions
from flexindex.ranking.tables import as_indices

TABLES = ("best", "best_links")
_LEVELS = 5
"""The points on the curve of the best choice against its size. Each is a search of its own."""


def choose(start: Start, candidates: Candidates, total: float, in_mw: bool, gap: float) -> bytes:
    search = (BudgetSearch if in_mw else SetSearch)(Appraiser(start, candidates), total, in_mw, gap)
    search.run()
    found, chosen = search.found, np.flatnonzero(search.best)
    bounds = {"lower": [found.lower], "upper": search.upper, "own": found.upper, "limiting": found.limiting}
    return pack(
        {
            "bounds": pd.DataFrame(bounds).assign(late=search.late),
            "links": pd.DataFrame({"total": total, "candidate": chosen, "capacity": search.best[chosen]}),
        }
    )


def solve_choices(
    start: Start,
    links: Candidates,
    options: RankingOptions,
    base: Appraisal,
    folder: ResultFolder,
) -> list[str]:
    """Write the `TABLES`, each with rows for smaller numbers or budgets first. Returns the notices."""
    in_mw, power = options.budget is not None, start.models.shapes.power
    gap = options.size_gap(power)
    if start.seeds and len(start.weights):
        # A seed's other facets were sought for single links. The search finds its own, at the sets that it tries.
        sizes = FacetPool(start.models, start.weights).sizes(start.models.batch.no_links())
        start = replace(start, weights=start.weights[sizes.argmin(axis=0)])
    if options.budget is None:
        totals = np.unique(np.linspace(1, options.best or 1, _LEVELS).round()).astype(int)
    else:
        totals = np.unique(options.budget * np.linspace(0, 1, _LEVELS + 1)[1:])
    chunks = {f"best_{number}": total.item() for number, total in enumerate(totals)}
    largest_first = dict(reversed(chunks.items()))
    folder.solve_chunks(
        choose, largest_first, lambda total: (start, links, total, in_mw, gap), size=lambda _: 1
    )
    bounds = folder.joined(chunks, "bounds")
    chosen = folder.joined(chunks, "links")
    name = "budget" if in_mw else "count"
    best = as_indices(bounds[["lower", "upper", "limiting"]], base, power, gap)
    own = as_indices(bounds[["lower"]].assign(upper=bounds["own"]), base, power, 0)
    best = best.assign(index=own["index"].where(own["status"] != "open"), gain_pct=own["gain_pct"])
    best.insert(0, name, totals)
    built = links.table.iloc[chosen["candidate"]].reset_index(drop=True)
    built.insert(0, name, chosen["total"])
    if in_mw:
        built = built.assign(capacity=chosen["capacity"]).sort_values(
            [name, "capacity"], ascending=[True, False]
        )
    folder.write_tables({"best": best, "best_links": built.reset_index(drop=True)})
    notices = []
    for total, late in zip(
        totals[best["status"] == "open"], bounds["late"][best["status"] == "open"], strict=True
    ):
        why = "time ran out. Raise --time-limit" if late else OUT_OF_METHODS
        which = f"split of {total:g} MW" if in_mw else f"set of {total}"
        notices.append(f"The bounds on the best {which} are open: {why}.")
    return notices
