"""`fivestar run --quarter`, and the quarters of a backfill."""

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.settings import Settings


def run_quarter(settings: Settings, quarter: str) -> None:
    """Build one quarter and print its summary."""
    raise FivestarError("Quarters cannot be run yet.")


def backfill_quarters(settings: Settings, first_month: str, last_month: str) -> list[tuple[str, str, str]]:
    """Build the source's quarters that a range of months uses. Each gets a row: the quarter, what happened, and why."""
    return []
