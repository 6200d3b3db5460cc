"""What a source has that the store has not yet rated."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from fivestar_pipeline.store.records import MONTHLY, Release
from fivestar_pipeline.store.store import Store


@dataclass(frozen=True)
class Offers:
    months: dict[str, str]
    """Each month to run, with a stamp that changes when its files do."""
    remark: str
    """A sentence on where the source stands."""
    latest: str | None = None
    """The newest whole month of a source that keeps a timetable."""
    next_due: date | None = None
    faults: Sequence[str] = ()
    """As `MonthlySource.faults` gives them."""
    is_complete: bool = False
    """The source was looked through whole, so a month that is not in `months` needs no run."""


def rated_release(store: Store, month: str) -> Release | None:
    """The release that a stored month was built from."""
    stored = store.readable(MONTHLY, month)
    return stored.manifest.release if stored else None
