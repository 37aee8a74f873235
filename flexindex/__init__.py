"""How much uncertainty a grid can absorb, and which virtual link adds most."""

from flexindex.index import Flexibility, flexibility_index, sweep_cost_bound
from flexindex.rank import Ranking, open_ranking, rank_links
from flexindex.ranking.candidates import read_candidates
from flexindex.sampling import StochasticFlexibility, feasibility, stochastic_flexibility
from flexindex.systems.from_case import system_of
from flexindex.systems.system import System, linear_system
from flexindex.uncertainty.sets import Ball, Box, Ellipsoid, read_covariance, read_deviations

__all__ = [
    "Ball",
    "Box",
    "Ellipsoid",
    "Flexibility",
    "Ranking",
    "StochasticFlexibility",
    "System",
    "feasibility",
    "flexibility_index",
    "linear_system",
    "open_ranking",
    "rank_links",
    "read_candidates",
    "read_covariance",
    "read_deviations",
    "stochastic_flexibility",
    "sweep_cost_bound",
    "system_of",
]
