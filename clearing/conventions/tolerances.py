"""Tolerances, for every package."""

POWER_TOLERANCE = 1e-6
"""A quantity within this many MW of a limit is at the limit."""

INTERIOR_POWER_TOLERANCE = 1e-4
"""After an interior-point solve, which stops short of its limits, a quantity within this many MW is at the limit."""

PRICE_TOLERANCE = 1e-6
"""Prices within this many $/MWh are equal."""

RESIDUAL_TOLERANCE = 1e-5
"""The largest primal or dual residual of an accepted answer, in MW or $/MWh."""

ROUNDING = 1e-13
"""The share of the size of its terms by which a sum may be off, before its residual counts."""

AUDIT_TOLERANCE = 1e-6
"""Share of a market's turnover below which an audit ignores a loss."""

SLOPE_ROUNDING = 1e-4
"""Relative fall in a piecewise offer's slope that is put down to rounding in the file."""

NEGLIGIBLE_FACTOR = 1e-12
"""Shift factors below this are rounding noise."""

NEGLIGIBLE_REACTANCE = 1e-9
"""A reactance up to this many per unit is 0 to the solvers, and so to everything else."""

LIMIT_ROUNDING = 1e-9
"""Share of a limit, or of 1 MW, by which its lower limit may pass it through rounding alone."""

FEASIBILITY_TOLERANCE = 1e-7
"""The violation in MW that the compiled simplex accepts, as HiGHS does."""

ACTIVE_SET_TOLERANCE = 1e-8
"""The violation in MW that the active-set method accepts."""

PIVOT_TOLERANCE = 1e-9
"""Sensitivities and reduced costs below this are zero to the compiled simplex."""

POINT_TOLERANCE = 1e-9
"""Shifts within this many MW are one point."""

ALPHA_TOLERANCE = 1e-8
"""Values of α this close are one event, in the search for thresholds."""

STATE_TOLERANCE = 5e-9
"""Levels of a backlog or a battery within this many MWh are one."""

INSTANT = 1e-9
"""Sums of durations may be off by this many hours."""

CO2_TOLERANCE = 1e-4
"""The rise in tonnes above which a policy counts as raising CO2."""

COST_TOLERANCE = 1e-12
"""Share of an hour's turnover, taken as at least `LEAST_TURNOVER`, within which a cost confirms a model."""

TIE_TOLERANCE = 1e-10
"""Share of the same turnover within which two payments or two costs tie."""

LEAST_TURNOVER = 1e5
"""The least turnover in $/h that a tolerance is a share of, so that a tiny market's does not fall below rounding."""

RECHECK_TOLERANCE = 1e-7
"""Share of the same turnover by which clearing the market again may differ from an answer."""

MARGIN_CLEARANCE = 1e-5
"""The MW that are added to a margin, so that even its corners lie clear of a price step."""

MISALIGNMENT_TOLERANCE = 0.01
"""The default rise in system cost, in $, above which an hour is misaligned."""

INDEX_TOLERANCE = 4e-7
"""Bounds on the size of an uncertainty set have met if they are this close, or for sizes above 1 by this share."""
