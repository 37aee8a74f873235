"""The ratios of a run, beside those that ratios.json keeps. In each of them, more is faster."""

import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_FILE = Path(__file__).with_name("ratios.json")

_NOISE = 0.8
"""A ratio that falls below this share of the stored one is marked. Less is within a machine's usual noise."""

_measured: dict[str, float] = {}


def ratio(name: str, value: float) -> float:
    """Record how many times as fast something is, and return that."""
    _measured[name] = float(f"{value:.3g}")
    return value


@cache
def _stored() -> dict[str, float]:
    """The ratios as they were before this run stored any."""
    return json.loads(_FILE.read_text("utf-8"))


def comparison() -> Iterator[str]:
    """A line for each ratio of this run, the one that has fallen most first."""
    stored = _stored()
    shares = {name: value / stored.get(name, value) for name, value in _measured.items()}
    yield f"{'':6} {'now':>8} {'stored':>8} {'change':>7}"
    for name in sorted(shares, key=shares.__getitem__):
        before = f"{stored[name]:8,g} {shares[name] - 1:+7.0%}" if name in stored else f"{'':8} {'new':>7}"
        yield f"{'SLOWER' * (shares[name] < _NOISE):6} {_measured[name]:8,g} {before}  {name}"


def store() -> None:
    """Keep this run's ratios in place of those of the same names."""
    _FILE.write_text(
        json.dumps(_stored() | _measured, indent=1, sort_keys=True, ensure_ascii=False) + "\n", "utf-8"
    )
