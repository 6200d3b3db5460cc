"""Each home's measures in earlier quarters. CMS renews measures once a quarter, so one refresh stands for each."""

from collections.abc import Sequence

import polars as pl

from fivestar_pipeline.periods import first_day, quarter_of
from fivestar_pipeline.scoring.rescoring import STAFFING_MEASURES
from fivestar_pipeline.store.partition import Stored

MOST_QUARTERS = 12
# The nation's homes get four quarters, at about 0.8 MB each. A report of fewer homes gets more.
HOME_QUARTERS = 64_000
_SIGNIFICANT_FIGURES = 3


def quarters_shown(history: Sequence[Stored], homes: int) -> list[Stored]:
    """The last refresh of each quarter before that of the last month, as many as a report of this size can hold."""
    *earlier, _ = {quarter_of(first_day(month.key)): month for month in history}.values()
    return earlier[-max(1, min(MOST_QUARTERS, HOME_QUARTERS // max(1, homes))) :]


def measure_history(history: Sequence[Stored], ccns: pl.Series) -> pl.DataFrame:
    """A row for each of these homes and earlier `month`, with a column for each measure and each side's score."""
    empty = pl.DataFrame(schema={"ccn": pl.String, "month": pl.String})
    months = (_measures(month, ccns) for month in quarters_shown(history, len(ccns)))
    return pl.concat([empty, *months], how="diagonal_relaxed")


def _measures(month: Stored, ccns: pl.Series) -> pl.DataFrame:
    """Only a home's own values: an imputed one is its state's."""

    def rows(table: str) -> pl.LazyFrame:
        return month.scan(table).filter(pl.col("ccn").is_in(ccns.implode()))

    def short(*names: str) -> pl.Expr:
        return pl.col(names).cast(pl.Float64).round_sig_figs(_SIGNIFICANT_FIGURES)

    staffing, scores, quality = pl.collect_all(
        [
            rows("staffing_points").select("ccn", short(*STAFFING_MEASURES), month=pl.lit(month.key)),
            rows("qm_scores").select("ccn", "long_stay_score", "short_stay_score"),
            rows("qm_points").filter(source="reported").select("ccn", "measure", short("value")),
        ]
    )
    for more in (scores, quality.pivot("measure", index="ccn", values="value", sort_columns=True)):
        staffing = staffing.join(more, on="ccn", how="left", maintain_order="left")
    return staffing
