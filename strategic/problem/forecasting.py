"""The problem on which a consumer with forecasts plans."""

from dataclasses import replace

from clearing.cases.side_by_side import side_by_side
from clearing.conventions.errors import InputError
from strategic.consumer.terms import in_each, terms_of
from strategic.problem.problem import Problem


def with_forecasts(real: Problem, forecasts: list[Problem]) -> Problem:
    """The real problem with one to plan on: that of its one forecast, or of all side by side.

    There each site withdraws in every forecast at once, and its price is the mean of theirs.
    """
    if not forecasts:
        return real
    planning, markets = forecasts[0], [own.case for own in forecasts]
    if len(markets) > 1:
        if any(len(own.co2_caps) for own in markets):
            raise InputError("Several forecasts with a CO2 cap do not go with --method kkt. Leave that out.")
        terms, hubs = terms_of(real.consumer, markets, planning.is_joined)
        planning = replace(
            planning,
            case=side_by_side(markets),
            shift_set=replace(planning.shift_set, terms=terms),
            hubs=hubs,
            site_places=in_each(markets, real.buses),
        )
    notices = [
        f"Forecast {own.name}: {text}"
        for own in markets
        for text in own.notices
        if text not in real.case.notices
    ]
    return replace(real, consumer=replace(real.consumer, forecast=tuple(markets)), planning=planning).noting(
        notices
    )
