"""Notices that no case or result carries. They go to the logger "gridshift"."""

import logging

log = logging.getLogger("gridshift")


def announce(notices: list[str]) -> None:
    for notice in notices:
        log.warning(notice)
