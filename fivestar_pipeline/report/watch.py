"""The watch on a list's homes in a stored month, for the command, the API, the list's report and the digest."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from fivestar_pipeline.insights.borne_out import rules_to_show
from fivestar_pipeline.insights.shown_stars import stored_stars
from fivestar_pipeline.insights.watch import Watched, watch
from fivestar_pipeline.report.portfolio import stored_alerts
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.tables.insights import RATING_CHANGES
from fivestar_pipeline.tables.next_survey import NEXT_SURVEY
from fivestar_pipeline.tables.watch import CHANGED, SECTIONS
from fivestar_pipeline.workspace import Workspace

if TYPE_CHECKING:
    from fivestar_pipeline.reading.home_list import HomeList


@dataclass(frozen=True)
class Watch:
    month: str
    month_before: str | None
    homes: int
    """How many of the list's homes are in the month, or have just gone."""
    rows: pl.DataFrame
    notes: list[str]
    """What the store could not tell."""
    list_warnings: list[str]

    @property
    def summary(self) -> str:
        homes = f"{self.month}, your {'home' if self.homes == 1 else f'{self.homes:,} homes'}"
        if not self.month_before:
            return f"{homes}."
        changed = self.rows.filter(section=CHANGED)["ccn"].n_unique()
        return f"{homes}: {f'{changed:,} changed' if changed else 'no change'} since {self.month_before}."

    def sections(self) -> list[tuple[str, pl.DataFrame]]:
        """Each heading that has rows, with them."""
        return [(title, rows) for name, title in SECTIONS.items() if (rows := self.rows.filter(section=name)).height]


def stored_watch(workspace: Workspace, homes: "HomeList", month: str | None = None) -> Watch:
    stored = workspace.store.require(MONTHLY, month)
    before, stars = workspace.store.before(MONTHLY, stored.key), stored_stars(stored)
    # A home that has just gone is news, and not a mistake in the list.
    known = {*stars["ccn"], *stored.read(RATING_CHANGES)["ccn"]}
    list_warnings = homes.warnings(known, stored.key)
    listed = stars.filter(pl.col("ccn").is_in(homes.ccns))
    forecasts = workspace.forecasts_by_month().get(stored.key, [])
    alerts = stored_alerts(stored, rules_to_show(workspace, stored))
    rows = watch(Watched(stored, before, forecasts, alerts, listed), homes.rows)
    notes = [] if before else [f"No month before {stored.key} is stored, so what changed is not known."]
    if NEXT_SURVEY.name not in stored.manifest.tables:
        notes.append(
            f"{stored.key} was stored by an earlier version, without the dates of next surveys. "
            "To add them, run `fivestar update`."
        )
    return Watch(stored.key, before.key if before else None, len(known & set(homes.ccns)), rows, notes, list_warnings)


def date_words(row: dict[str, Any]) -> str:
    return f"{row['date']:%Y-%m-%d}" if row["precision"] == "day" else f"{row['date']:%Y-%m}"
