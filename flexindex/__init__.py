"""How much uncertainty a grid can absorb, and which virtual link adds most."""

from flexindex.candidates import read_candidates
from flexindex.index import Flexibility, flexibility_index, sweep_cost_bound
from flexindex.market import system_of
from flexindex.ranking import Ranking, open_ranking, rank_links
from flexindex.sampling import StochasticFlexibility, feasibility, stochastic_flexibility
from flexindex.sets import Ball, Box, Ellipsoid, read_covariance, read_deviations
from flexindex.system import System, linear_system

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
