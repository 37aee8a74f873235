"""The market program in shift-factor form, as the systems of its periods."""

from dataclasses import replace
from math import inf

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.cases.case import Case
from clearing.model.program import LinearProgram, Program
from clearing.solving.known_limits import NO_LIMITS
from clearing.solving.shift_factors import Reduction
from flexindex.systems.batch import Batch, beside, compact
from flexindex.systems.extra_rows import ExtraRows
from flexindex.systems.omitted import Omitted
from flexindex.systems.system import System


def reduced(
    program: Program,
    nominal: pd.DataFrame,
    costs: ExtraRows,
    outputs: ExtraRows,
    homes: ExtraRows,
    omitting: Case | None = None,
) -> Batch:
    """The program and its extra rows, without the network's own variables and those that never move.

    `omitting` is the case, if the program lacks its limits after outages.
    """
    (height, own), extras = program.matrix.shape, (costs, outputs, homes)
    width, extra_names = own + len(outputs.names), [name for extra in extras for name in extra.names]
    for extra in extras:
        extra.matrix.resize((len(extra.names), width))
    padded = sparse.hstack([program.matrix, sparse.csc_array((height, width - own))])
    unused = np.zeros(width - own)
    whole = LinearProgram(
        sparse.vstack([padded, *(extra.matrix for extra in extras)], "csc"),
        np.zeros(width),
        _joined(program.lower, unused),
        _joined(program.upper, unused),
        _joined(program.row_lower, np.full(len(extra_names), -inf)),
        _joined(program.row_upper, *(extra.bounds for extra in extras)),
        np.zeros(width),
    )

    def words(is_row: bool, position: int) -> tuple[str, ...]:
        if is_row and position >= height:
            return "", extra_names[position - height]
        return tuple(program.limit_name(is_row, position, upper) for upper in (False, True))

    reduction = Reduction(whole, program.network_rows, program.network_columns)
    lower, upper = _limits(reduction, whole)
    factors, kept = reduction.factors(np.arange(lower.shape[1])).tocsc(), reduction.kept
    given = np.searchsorted(kept, np.append(program.columns["demand"].index.ravel(), np.arange(own, width)))
    free = whole.lower[:, kept].min(axis=0) < whole.upper[:, kept].max(axis=0)
    constants = np.where(free, 0, whole.lower[0, kept])
    free[given], constants[given] = False, 0
    origins = [
        *map(reduction.origin, range(lower.shape[1])),
        *((False, int(column)) for column in kept[free]),
    ]
    computing, sources = (
        np.flatnonzero(np.isin(reduction.rows, program.rows[block].index))
        for block in ("computing", "source")
    )
    shared_out = np.flatnonzero(reduction.rows >= height + len(costs.names))
    uncertain = factors[:, given].tocsr()
    # The market moves these rows' ranges by the negative loads, which a clipped row does not see.
    injected = compact(nominal.clip(upper=0).to_numpy() @ uncertain[computing].T)
    offset = np.tile(factors @ constants, (len(injected), 1))
    offset[:, computing] += injected
    row_lower, row_upper = lower - offset, upper - offset
    lower, upper = (compact(end[:, kept[free]]) for end in (whole.lower, whole.upper))
    common = System(
        factors[:, free].tocsr(),
        uncertain,
        row_lower[0],
        row_upper[0],
        lower[0],
        upper[0],
        pd.Series(nominal.to_numpy()[0], nominal.columns),
        np.array([words(*origin) for origin in origins], object).reshape(-1, 2),
        np.append(computing, sources),
        owned=np.append(sources, shared_out),
    )
    if omitting is not None:
        flow = program.columns["flow"].index[0]
        flows = reduction.factors_of(sparse.eye_array(width, format="csr")[flow])
        constant = reduction.values_of(flow, constants[:, None])[:, 0]
        common = replace(
            common, omitted=Omitted(omitting, flows[:, free], flows[:, given], constant, NO_LIMITS)
        )
    return Batch(common, nominal.to_numpy(), row_lower, row_upper, lower, upper)


def _joined(*vectors: np.ndarray) -> np.ndarray:
    return beside(*(compact(np.atleast_2d(part)) for part in vectors))


def _limits(reduction: Reduction, whole: LinearProgram) -> tuple[np.ndarray, np.ndarray]:
    """The limits' ranges, in one period alone if none varies."""
    flows = (compact(end[:, reduction.bounded]) for end in (whole.lower, whole.upper))
    count = max(map(len, (whole.row_lower, whole.row_upper, *flows)))
    ends = {name: getattr(whole, name)[:count] for name in ("lower", "upper", "row_lower", "row_upper")}
    alike = {name: np.broadcast_to(end, (count, end.shape[1])) for name, end in ends.items()}
    return reduction.bounds(replace(whole, **alike))
