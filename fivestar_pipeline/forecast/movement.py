"""How far the parts that a forecast holds still were measured to move. The figures are in movement.toml."""

import hashlib
import tomllib
from functools import cache
from pathlib import Path
from typing import TypeVar

from fivestar_pipeline.rules.base import Strict

MOVEMENT_FILE = Path(__file__).with_name("movement.toml")
STAR_MOVES = range(-4, 5)
Entry = TypeVar("Entry")


class Spread(Strict):
    low: float
    high: float
    pairs: int


class Movement(Strict):
    """Each tuple has an entry for one quarter ahead, two quarters, and so on. Inspections go by months."""

    tail: float
    """The share of moves that a range leaves out at each end."""
    case_mix_rn: tuple[Spread, ...]
    case_mix_total: tuple[Spread, ...]
    hours_rn: tuple[Spread, ...]
    hours_total: tuple[Spread, ...]
    turnover_points: tuple[Spread, ...]
    staffing_stars: tuple[tuple[int, ...], ...]
    inspection_stars: tuple[tuple[int, ...], ...]
    qm_stars: tuple[tuple[int, ...], ...]


@cache
def measured_movement() -> Movement:
    return Movement(**tomllib.loads(MOVEMENT_FILE.read_text(encoding="utf-8")))


def movement_digest() -> str:
    return hashlib.sha256(repr(measured_movement()).encode()).hexdigest()


def ahead(entries: tuple[Entry, ...], steps: int) -> Entry:
    """Beyond the longest gap that was measured, that gap's."""
    return entries[min(max(steps, 1), len(entries)) - 1]
