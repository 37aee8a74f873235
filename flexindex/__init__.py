"""How much uncertainty and new load a grid can absorb, and which virtual link adds most."""

from flexindex.connection import Connection, connect, open_connection
from flexindex.hourly_index import HourlyIndex, index_by_hour, open_hourly_index
from flexindex.index import Flexibility, flexibility_index, sweep_cost_bound
from flexindex.new_load import Headroom, headroom, open_headroom
from flexindex.rank import BestLinks, Ranking, open_ranking, rank_links
from flexindex.ranking.candidate_lists import read_candidates
from flexindex.sampling import StochasticFlexibility, feasibility, stochastic_flexibility
from flexindex.systems.from_case import system_of
from flexindex.systems.from_matrices import linear_system
from flexindex.systems.system import System
from flexindex.uncertainty.set_files import read_covariance, read_deviations
from flexindex.uncertainty.sets import Ball, Box, Ellipsoid

__all__ = [
    "Ball",
    "BestLinks",
    "Box",
    "Connection",
    "Ellipsoid",
    "Flexibility",
    "Headroom",
    "HourlyIndex",
    "Ranking",
    "StochasticFlexibility",
    "System",
    "connect",
    "feasibility",
    "flexibility_index",
    "headroom",
    "index_by_hour",
    "linear_system",
    "open_connection",
    "open_headroom",
    "open_hourly_index",
    "open_ranking",
    "rank_links",
    "read_candidates",
    "read_covariance",
    "read_deviations",
    "stochastic_flexibility",
    "sweep_cost_bound",
    "system_of",
]
