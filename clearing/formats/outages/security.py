"""Making a case secure against the loss of each piece of equipment, or against a list of outages."""

from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.arguments import is_path, is_single, public
from clearing.formats.matpower.libraries import located
from clearing.formats.outages.change_tables import read_outages
from clearing.formats.outages.contingency_files import read_contingencies
from clearing.formats.outages.typed_lists import listed_outages, read_outage_table

_READERS = {".m": read_outages, ".mat": read_outages, ".con": read_contingencies}


@public
def with_security(case: Case, outages: Any = None) -> Case:
    """The case, secure against the loss of each line or transformer, or against these `outages`, in place of its own.

    Args:
        case: A case, or its path or name.
        outages: A table or file with the columns `line` and `outage`, a list of lines, a PSS/E .con file, or a
            MATPOWER change table.

    >>> from clearing import read_case
    >>> with_security(read_case("example:three-zone"), ["1-2", "2-3"]).outages["outage"].tolist()
    ['1-2', '2-3']
    """
    if outages is None:
        lines = case.lines
        return case.replace(
            outages={"line": lines.index[(lines["circuits"] > 0) & np.isfinite(lines["reactance"])]}
        )
    if is_path(outages):
        path = located(outages)
        rows, notices = _READERS.get(path.suffix.lower(), read_outage_table)(case, path)
    elif isinstance(outages, list | tuple | pd.Index | pd.Series) and all(map(is_single, outages)):
        rows, notices = listed_outages(case, {"line": list(outages)})
    else:
        rows, notices = listed_outages(case, outages)
    return case.replace(outages=rows, notices=[*case.notices, *notices])
