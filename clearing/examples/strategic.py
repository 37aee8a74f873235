"""Small grids for the strategic problem. Each holds inflexible load only; the docstring gives its sites."""

from clearing.cases.case import Case


def _grid(
    loads: list[float], units: list[tuple[str, int, float, float]], lines: list[tuple[int, int, float]]
) -> Case:
    return Case(
        buses={"name": range(1, len(loads) + 1)},
        loads=[{"bus": bus, "demand": demand} for bus, demand in enumerate(loads, 1) if demand],
        generators=[dict(zip(("name", "bus", "p_max", "cost"), unit, strict=True)) for unit in units],
        lines=[{"from_bus": a, "to_bus": b, "reactance": 0.01, "rating": rating} for a, b, rating in lines],
    )


def three_zone() -> Case:
    """Zones A, B and C of the strategic paper, reconstructed from its Table I. Its sites are 1:200 2:200 3:400."""
    units = [("A", 1, 1500.0, 80.0), ("B", 2, 1500, 60), ("C1", 3, 750, 0), ("C2", 3, 600, 40)]
    return _grid([800, 800, 100], units, [(1, 2, 200), (1, 3, 200), (2, 3, 200)])


def on_a_step() -> Case:
    """A market whose prices are never unique: at every shift the load equals the cheap unit's capacity.

    Its sites are 1:50 2:50.
    """
    return _grid([50, 50], [("G1", 1, 200, 10), ("G2", 2, 200, 30)], [(1, 2, 500)])


def load_pocket() -> Case:
    """A grid that cannot serve a shift of more than 10 MW to bus 2. Its sites are 1:50 2:50."""
    return _grid([50, 50], [("G1", 1, 300, 20), ("G2", 2, 50, 5)], [(1, 2, 60)])


def counterflow() -> Case:
    """A grid whose line 2-3 overloads below 40 MW at bus 3, where the price then has no floor.

    Its sites are 1:50 3:50.
    """
    return _grid([0, 100, 0], [("G1", 1, 500, 10)], [(1, 2, 500), (1, 3, 500), (2, 3, 20)])
