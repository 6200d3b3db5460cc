"""What a backfill would fetch, and whether the disk has room for it."""

import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from fivestar_pipeline.cli.output import plain, print_table
from fivestar_pipeline.cli.quarters import quarters_of
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.sources.monthly import MonthlySource
from fivestar_pipeline.sources.needs import Need, bytes_text
from fivestar_pipeline.sources.quarterly import quarterly_source
from fivestar_pipeline.words import counted
from fivestar_pipeline.workspace import Workspace

_NAMES_LISTED = 3


@dataclass(frozen=True)
class Period:
    key: str
    needs: Sequence[Need] = ()
    remark: str = ""


@dataclass(frozen=True)
class Plan:
    months: list[Period]
    quarters: list[Period]
    folder: Path

    @property
    def files(self) -> list[Need]:
        return _distinct([*self.months, *self.quarters])

    @property
    def needed_bytes(self) -> int:
        """The least that will do. A file lies on the disk twice while it is being stored."""
        return _size(self.files) + max((need.size_bytes or 0 for need in self.files), default=0)

    @property
    def free_bytes(self) -> int:
        return shutil.disk_usage(next(each for each in (self.folder, *self.folder.parents) if each.exists())).free

    def summary(self) -> str:
        unknown = sum(need.size_bytes is None for need in self.files)
        return (
            f"To fetch: {_amount(_distinct(self.months))} for months, and {_amount(_distinct(self.quarters))} for "
            f"quarters{f', not counting {unknown:,} of unknown size' if unknown else ''}. That needs at least "
            f"{bytes_text(self.needed_bytes)} of disk, and {bytes_text(self.free_bytes)} is free."
        )

    def require_room(self) -> None:
        if self.needed_bytes > self.free_bytes:
            lighter = "give --records daily or --records none, " if _distinct(self.quarters) else ""
            raise FivestarError(
                f"This backfill needs at least {bytes_text(self.needed_bytes)} of disk, and {self.folder} has "
                f"{bytes_text(self.free_bytes)} free. Nothing was fetched. "
                f"Shorten the range, {lighter}or choose another --data-dir."
            )


def plan_backfill(workspace: Workspace, source: MonthlySource, months: list[str]) -> Plan:
    """A period that cannot be looked at stops nothing here. Its own turn will report it."""
    month_periods = [_period(month, partial(source.needs, month)) for month in months]
    records = quarterly_source(workspace.settings, workspace.store)
    try:
        quarters = [_period(key, partial(records.needs, key)) for key in quarters_of(workspace, records, months)]
    except (FivestarError, OSError) as error:
        quarters = [Period("quarters", remark=f"not known: {error}")]
    return Plan(month_periods, quarters, workspace.settings.store_dir.absolute())


def print_plan(plan: Plan) -> None:
    print_table(["period", "size", "to fetch"], map(_row, (*plan.months, *plan.quarters)))
    print(f"\n{plain(plan.summary())}")


def _period(key: str, ask: Callable[[], list[Need] | None]) -> Period:
    try:
        needs = ask()
    except (FivestarError, OSError) as error:
        return Period(key, remark=f"not known: {error}")
    return Period(key, needs or (), "no release" if needs is None else "nothing new")


def _row(period: Period) -> tuple[str, str | None, str]:
    if not (needs := period.needs):
        return period.key, None, period.remark
    names = ", ".join(need.name for need in needs) if len(needs) <= _NAMES_LISTED else f"{len(needs)} files"
    return period.key, "unknown" if any(need.size_bytes is None for need in needs) else bytes_text(_size(needs)), names


def _distinct(periods: Sequence[Period]) -> list[Need]:
    """One file may hold several months or quarters."""
    return list({need.address: need for period in periods for need in period.needs}.values())


def _size(needs: Sequence[Need]) -> int:
    return sum(need.size_bytes or 0 for need in needs)


def _amount(needs: Sequence[Need]) -> str:
    return f"{bytes_text(_size(needs))} in {counted(len(needs), 'file')}" if needs else "nothing"
