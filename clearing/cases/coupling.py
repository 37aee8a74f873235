"""What ties a case's periods together. A ramp limit that cannot bind is no part of the market, and ties none."""

import numpy as np

from clearing.cases.case import Case, shared_tables
from clearing.cases.hour_choice import as_text
from clearing.cases.ramp_limits import ramping
from clearing.conventions.errors import InputError, listing


def has_commitment(case: Case) -> bool:
    """Whether some unit is committable."""
    return bool(shared_tables(case)["generators"]["committable"].to_numpy().any())


def temporal_links(case: Case) -> np.ndarray:
    """Tell which links end in another period than they begin in."""
    links = shared_tables(case)["links"]
    return np.abs(links["from_hour"].to_numpy() - links["to_hour"].to_numpy()) > 0


def coupling(case: Case) -> list[str]:
    """Say in words what ties one period to another. The list is empty if each period clears alone."""
    return ties_in_time(case) if len(case.hours) > 1 else []


def require_unbroken(case: Case, ties: list[str]) -> None:
    """Refuse a sample of hours if there are `ties` between them."""
    if ties and case.hours.step > 1:
        raise InputError(
            f"hours {as_text(case.hours)}: a sample needs hours that stand alone, and those of {case.name} are joined "
            f"by {listing(ties)}. Give hours in a row, as A:B, or hold a --schedule."
        )


def ties_in_time(case: Case) -> list[str]:
    """The same for any number of periods: one alone may be tied to the state before it."""
    tables = shared_tables(case)
    found = {
        "committable units": has_commitment(case),
        "ramp limits": ramping(case, "generators").any() or ramping(case, "dc_lines").any(),
        "storage": len(tables["storage"]) > 0,
        "temporal links": temporal_links(case).any(),
        "CO2 caps": len(tables["co2_caps"]) > 0,
    }
    return [name for name, present in found.items() if present]
