"""From a case, a consumer and a method to a problem. Bad input is refused here."""

from dataclasses import replace

import numpy as np

from clearing.cases.case import Case, shared_tables
from clearing.cases.chords import has_quadratic_costs, with_segments
from clearing.cases.coupling import coupling, require_unbroken, ties_in_time
from clearing.cases.edits import with_load_at
from clearing.cases.hour_choice import Hours
from clearing.cases.needs import checked_hours, require_costs, require_weight
from clearing.cases.outages import islanding_outages
from clearing.cases.price_tables import require_prices
from clearing.conventions.errors import InputError, listing
from clearing.conventions.tolerances import POWER_TOLERANCE
from clearing.model.supply import require_emission_rates, why_co2_unknown
from clearing.solving.compiled.shift_factor_market import repays_compiling
from strategic.consumer.forecasts import over_hours
from strategic.consumer.options import Consumer
from strategic.consumer.site_limits import shift_set_of
from strategic.consumer.terms import terms_of
from strategic.consumer.window_set import checked_windows
from strategic.problem.forecasting import with_forecasts
from strategic.problem.horizon import window_method, window_notices, windows_of
from strategic.problem.method import DEFAULT_TIME_LIMIT, MOST_VERTEX_SITES, Method
from strategic.problem.problem import Problem
from strategic.problem.refusals import refuse_inexact


def _islanding_notices(case: Case, buses: list[str]) -> tuple[str, ...]:
    cutting = islanding_outages(shared_tables(case), buses) if len(case.outages) else {}
    return tuple(
        f"The site at bus {bus} is not secure: outage {listing(own)} cuts it off."
        for bus, own in cutting.items()
        if own
    )


def pose(
    case: Case, consumer: Consumer, method: Method, hours: Hours = None, windows: bool = False
) -> Problem:
    """The problem over some hours of a case, or all. Its input is checked before any long work.

    With `windows`, it plans windows even if nothing joins their hours. Otherwise only if the consumer or the
    market does. The case must have no committable units: see `strategic.problem.scheduling`.
    """
    problem = _in_one_market(case, replace(consumer, forecast=()), method, hours, windows)
    if consumer.shifts is not None:
        loads = problem.shift_set.nominal + problem.shift_set.shifts_in(*problem.given)
        notice = "Some of the given shifts take more from a site than it has, so it then injects."
        problem = problem.noting([notice] * bool(loads.min() < -POWER_TOLERANCE))
    return with_forecasts(problem, [_on_forecast(own, problem) for own in consumer.forecast])


def _on_forecast(forecast: Case, real: Problem) -> Problem:
    """The real problem's consumer, method and hours in a forecast."""
    try:
        if joins := set(ties_in_time(forecast)) - set(ties_in_time(real.case)):
            raise InputError(f"it has {listing(sorted(joins))}, and the case has none. Give both the same.")
        forecast, method = over_hours(forecast, real.case.hours), replace(real.method, diagnose=False)
        return _in_one_market(forecast, real.consumer, method, None, real.plans_windows)
    except InputError as error:
        raise InputError(f"forecast {forecast.name}: {error}") from None


def _in_one_market(case: Case, consumer: Consumer, method: Method, hours: Hours, windows: bool) -> Problem:
    require_costs(case)
    consumer = consumer.within(case)
    case = with_load_at(case, consumer.sites.buses)
    sites, chosen = consumer.sites, checked_hours(case, hours)
    shift_set = shift_set_of(sites, case, chosen, max(consumer.alphas))
    windows = windows or consumer.looks_ahead or bool(coupling(case))
    if windows and sites.firms:
        raise InputError(
            "Rival firms answer each other hour by hour, so they do not go with --defer, --battery or a window of "
            "--method kkt. Leave that out, or the firms' names to study their sites as one consumer's."
        )
    if consumer.carbon:
        require_emission_rates(case, "--carbon")
    market = (case if method.segments is None else with_segments(case, method.segments)).select(chosen)
    require_weight(market)
    require_prices(market, [*sites.buses, *(consumer.contracts.buses if consumer.contracts else ())])
    notices = sites.notices + _islanding_notices(market, sites.buses)
    if method.diagnose and np.isfinite(market.values("generators", "emission_rate")).any():
        notices += tuple(filter(None, [why_co2_unknown(market, "a figure of CO2")]))
    bare = [bus for bus in sites.buses if consumer.settlement == "area" and not market.buses["area"][bus]]
    if bare:
        notices += (f"A site at a bus with no area pays the mean price of the whole grid: {listing(bare)}.",)
    if idle := (market.periods["weight"] == 0).sum():
        notices += (
            f"{idle:,} period(s) have weight 0. They cost nothing, have no prices, and count as aligned.",
        )
    if consumer.hedge:
        shift_set = shift_set.hedging(consumer.hedge)
    if windows:
        require_unbroken(market, ["the windows that the consumer plans"])
        shift_set = windows_of(shift_set, market, consumer)
        method = window_method(market, consumer, method)
        notices += window_notices(market, shift_set)
    elif consumer.window is not None:
        checked_windows(market, consumer.window)
        notices += ("Nothing joins the hours, so --window has no effect. Add --defer or --battery.",)
    if notices:
        market = market.replace(notices=market.notices + notices)
    compiled = repays_compiling(
        market, len(consumer.alphas) * 4 ** (len(sites.buses) + len(consumer.battery))
    )
    method = method.checked(has_quadratic_costs(market) and len(sites.buses) > MOST_VERTEX_SITES)
    consumer = consumer.over(case, chosen)
    refuse_inexact(market, consumer, method)
    if consumer.settlement == "area" and method.name == "kkt":  # whose bill is then bilinear
        method = replace(method, time_limit=method.time_limit or DEFAULT_TIME_LIMIT)
    terms, hubs = terms_of(consumer, [market], windows and method.name != "regions")
    return Problem(market, consumer, method, replace(shift_set, terms=terms), compiled, hubs=hubs)
