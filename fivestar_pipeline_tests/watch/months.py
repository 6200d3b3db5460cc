"""Four months of a few homes with CMS's stars alone, whose moves can be read off the table below."""

import csv
import tempfile
from functools import cache
from pathlib import Path

from ..building import build_month, workspace_at

FEBRUARY, MARCH, APRIL, MAY = "2026-02", "2026-03", "2026-04", "2026-05"
ODD_NAME = "=ÉLM <!channel> @everyone *Oak* [pay](http://a.example) `x`\r\nBcc: eve@example.org\u2028.\n# Big"
_HEADER = (
    *("PROVNUM", "Provider Name", "Overall Rating", "Health Inspection Rating"),
    *("Rating Cycle 1 Standard Survey Health Date", "Abuse Icon", "Special Focus Status", "State", "Processing Date"),
)
_UNTIL_MARCH = (
    ("015001", ODD_NAME, 4, 4, "2025-06-10", "N", ""),
    ("015002", "STEADY & SONS", 3, 3, "2024-12-31", "N", ""),
    ("015003", "SURVEYED", 2, 2, "2025-01-05", "N", ""),
    ("015004", "CHOSEN", "", "", "2025-11-20", "Y", "SFF Candidate"),
    ("015005", "CLOSING", 3, 3, "2025-08-01", "N", ""),
    ("015006", "NOT OURS", 5, 5, "2025-08-01", "N", ""),
)
_FROM_APRIL = (
    ("015001", ODD_NAME, 3, 4, "2025-06-10", "N", ""),
    ("015002", "STEADY & SONS", 3, 3, "2024-12-31", "N", ""),
    ("015003", "SURVEYED", 2, 2, "2026-02-17", "Y", "SFF Candidate"),
    ("015004", "CHOSEN", "", "", "2025-11-20", "N", "SFF"),
    ("015006", "NOT OURS", 1, 1, "2025-08-01", "N", ""),
)
LIST = "ccn,group\n015001,North\n015001,Coast\n015002,North\n015003,South\n015004,South\n015005,\n"

_FOLDER = tempfile.TemporaryDirectory(prefix="fivestar-watch-")


def write_month(folder, month, more=()):
    folder.mkdir(exist_ok=True)
    with (path := folder / f"NH_ProviderInfo_{month}.csv").open("w", newline="", encoding="utf-8") as file:
        homes = (*(_UNTIL_MARCH if month <= MARCH else _FROM_APRIL), *more)
        csv.writer(file).writerows([_HEADER, *((*home, "AL", f"{month}-01") for home in homes)])
    return path


@cache
def march_and_april():
    """Shared, so nothing may write to it."""
    workspace = workspace_at(Path(_FOLDER.name, "store"))
    for month in (MARCH, APRIL):
        build_month(workspace, write_month(Path(_FOLDER.name), month))
    return workspace
