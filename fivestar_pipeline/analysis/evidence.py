"""What the search for reasons works with: the figures that differ, and the findings about them."""

from dataclasses import dataclass, field

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.tables.insights import DIFFERENCES

UNEXPLAINED = "unexplained"
OURS, CMS = pl.col("ours"), pl.col("cms")

_KEY = ("stage", "ccn", "state", "item")
_FINDING = ("first_stage", "reason", "detail")


@dataclass
class Evidence:
    """Stages are taken in the order of the calculation. The first finding about a figure stands."""

    refresh: Refresh
    rules: Rules
    ratings: Ratings
    comparisons: pl.DataFrame
    differing: pl.DataFrame = field(init=False)
    found: pl.DataFrame = field(default_factory=DIFFERENCES.empty)

    def __post_init__(self) -> None:
        self.differing = self.comparisons.filter(outcome="differs").drop("outcome")

    def open(self, *stages: str) -> pl.DataFrame:
        """The differences at these stages that have no finding yet."""
        rows = self.differing.filter(pl.col("stage").is_in(stages))
        return rows.join(self.found, on=_KEY, how="anti", nulls_equal=True, maintain_order="left")

    def record(self, rows: pl.DataFrame, reason: str, detail: pl.Expr | str) -> None:
        words = pl.lit(detail) if isinstance(detail, str) else detail
        self.keep(rows.with_columns(first_stage="stage", reason=pl.lit(reason), detail=words))

    def inherit(self, rows: pl.DataFrame, stage: str, on: tuple[str, ...] = ("ccn",)) -> None:
        """These would agree but for a difference at an earlier stage. They are explained only if all of that is."""
        earlier = self.findings(stage).sort(pl.col("reason") != UNEXPLAINED, maintain_order=True)
        self.keep(rows.join(earlier.select(*on, *_FINDING).unique(on, keep="first"), on=on))

    def keep(self, rows: pl.DataFrame) -> None:
        both = pl.concat([self.found, rows.select(*DIFFERENCES.schema).cast(DIFFERENCES.schema)])
        self.found = both.unique(_KEY, keep="first", maintain_order=True)

    def findings(self, *stages: str) -> pl.DataFrame:
        """Every difference at these stages; one with no finding is unexplained."""
        rest = self.open(*stages).with_columns(
            first_stage="stage", reason=pl.lit(UNEXPLAINED), detail=pl.lit(None, pl.String)
        )
        return pl.concat([self.found.filter(pl.col("stage").is_in(stages)), rest])

    def published(self, stage: str, name: str, item: str | None = None) -> pl.DataFrame:
        """`ccn`, and CMS's figure at a stage under `name`."""
        rows = self.comparisons.filter(pl.col("stage") == stage, pl.col("item").eq_missing(pl.lit(item, pl.String)))
        return rows.select("ccn", CMS.alias(name))

    def is_unsure(self, rule: str) -> bool:
        """Whether a rule of this month is only assumed or estimated."""
        found = self.rules.by_name.get(rule)
        return found is not None and found.dating.status_in(self.rules.month) in ("assumed", "estimated")
