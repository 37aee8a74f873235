"""Figures. Each function draws on the axis `ax`, or on a new one, and returns it."""

from gridshift.figures.comparison import plot_comparison
from gridshift.figures.connection import plot_connection_map, plot_cuts, plot_drawn_years
from gridshift.figures.files import save_figure
from gridshift.figures.flexibility import (
    plot_best,
    plot_cost_sweep,
    plot_gains,
    plot_network,
    plot_top_candidates,
)
from gridshift.figures.hourly_index import plot_index_limits, plot_index_map, plot_index_spread
from gridshift.figures.landscape import plot_landscape
from gridshift.figures.market import plot_price_map, plot_prices, plot_settlement, plot_storage_pay
from gridshift.figures.schedule import plot_relaxed_prices, plot_schedule
from gridshift.figures.siting import (
    plot_curtailment,
    plot_headroom_curves,
    plot_headroom_map,
    plot_scan,
    plot_scan_map,
)
from gridshift.figures.study import (
    plot_firms,
    plot_hedges,
    plot_hourly_changes,
    plot_merit_order,
    plot_misalignment_map,
)
from gridshift.figures.study_grid import plot_study_grid
from gridshift.figures.style import new_axis
from gridshift.figures.window import plot_window

__all__ = [
    "new_axis",
    "plot_best",
    "plot_comparison",
    "plot_connection_map",
    "plot_cost_sweep",
    "plot_curtailment",
    "plot_cuts",
    "plot_drawn_years",
    "plot_firms",
    "plot_gains",
    "plot_headroom_curves",
    "plot_headroom_map",
    "plot_hedges",
    "plot_hourly_changes",
    "plot_index_limits",
    "plot_index_map",
    "plot_index_spread",
    "plot_landscape",
    "plot_merit_order",
    "plot_misalignment_map",
    "plot_network",
    "plot_price_map",
    "plot_prices",
    "plot_relaxed_prices",
    "plot_scan",
    "plot_scan_map",
    "plot_schedule",
    "plot_settlement",
    "plot_storage_pay",
    "plot_study_grid",
    "plot_top_candidates",
    "plot_window",
    "save_figure",
]
