"""Runs the benchmarks that are named, or all of them, with one thread a process."""

import argparse
import os
import platform
from importlib import import_module

from benchmarks import ratios

BENCHMARKS = {
    "regions": "strategy",
    "compilation": "strategy",
    "study": "strategy",
    "five_minutes": "strategy",
    "large_grids": "strategy",
    "sites": "strategy",
    "weak_buses": "strategy",
    "offer_steps": "strategy",
    "fleet": "fleets",
    "whole_command": "fleets",
    "rival_year": "fleets",
    "rival_findings": "fleets",
    "window_day": "windows",
    "window_year": "windows",
    "window_findings": "windows",
    "bill_year": "bills",
    "bill_findings": "bills",
    "price_tables": "bills",
    "commitment_weeks": "commitment",
    "commitment_year": "commitment",
    "scheduled_study": "commitment",
    "scheduled_or_joined": "commitment",
    "egret": "pglib_commitment",
    "texas": "large_years",
    "texas_year": "large_years",
    "texas_scan": "large_years",
    "western": "large_years",
    "secure_clearing": "security",
    "secure_study": "security",
    "headroom_year": "security",
    "secure_texas": "secure_years",
    "secure_texas_years": "secure_years",
    "secure_texas_headroom": "secure_years",
    "battery_year": "secure_years",
    "connection_year": "connections",
    "texas_connection": "connections",
    "outage_power_flows": "secure_peers",
    "secure_pypsa": "secure_peers",
    "veragrid": "secure_peers",
    "pypsa": "market",
    "pglib": "market",
    "checked": "market",
    "matpower": "formats",
    "readers": "formats",
    "ranking": "flexibility",
    "ranking_workers": "flexibility",
    "large_index": "flexibility",
    "ellipsoid": "flexibility",
    "index_year": "flexibility",
    "best_links": "flexibility",
    "best_links_year": "flexibility",
}
QUICK = ("regions", "headroom_year", "secure_texas", "battery_year")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--quick", action="store_true", help=f"in under ten minutes: {', '.join(QUICK)}")
    parser.add_argument(
        "--store", action="store_true", help="keep this run's ratios in benchmarks/ratios.json"
    )
    given = parser.parse_args()
    names = [*given.names, *QUICK * given.quick] or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"{', '.join(unknown)} is not known. Choose from {', '.join(BENCHMARKS)}.")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", PYTHONUNBUFFERED="1")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}", flush=True)
    for name in names:
        print(f"\n{name}", flush=True)
        for line in getattr(import_module(f"benchmarks.{BENCHMARKS[name]}"), name)():
            print(f"  {line}", flush=True)
        if given.store:
            ratios.store()
    print("\nTimes as fast, beside the stored ratios", *ratios.comparison(), sep="\n")


if __name__ == "__main__":
    main()
