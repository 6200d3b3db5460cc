"""What the search for reasons works with: the figures that differ, and the findings about them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from fivestar_pipeline.agreement.reconciliation import FIGURE
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.tables.insights import DIFFERENCES

UNEXPLAINED = "unexplained"
OURS, CMS = pl.col("ours"), pl.col("cms")

_NONE = pl.lit(None, pl.String)
_KEY = ("stage", "ccn", "state", "item")
_FINDING = ("first_stage", "reason", "detail", "rule_in_question")


@dataclass
class Evidence:
    """Stages are taken in the order of the calculation. The first finding about a figure stands, unless questioned."""

    refresh: Refresh
    rules: Rules
    ratings: Ratings
    comparisons: pl.DataFrame
    differing: pl.DataFrame = field(init=False)
    found: pl.DataFrame = field(default_factory=DIFFERENCES.empty)
    in_question: dict[str, tuple[str, str]] = field(default_factory=dict)
    """For each stage whose misses as a whole speak against a rule: that rule, and why."""

    def __post_init__(self) -> None:
        self.differing = self.comparisons.filter(outcome="differs").select(FIGURE)

    def open(self, *stages: str) -> pl.DataFrame:
        """The differences at these stages that have no finding yet."""
        rows = self.differing.filter(pl.col("stage").is_in(stages))
        return rows.join(self.found, on=_KEY, how="anti", nulls_equal=True, maintain_order="left")

    def search(self, stages: tuple[str, ...], *finds: Callable[["Evidence", pl.DataFrame], None]) -> None:
        """Gives each of `finds` in turn the differences at these stages that are still open."""
        for find in finds:
            if (rows := self.open(*stages)).height:
                find(self, rows)

    def record(self, rows: pl.DataFrame, reason: str, detail: pl.Expr | str) -> None:
        words = pl.lit(detail) if isinstance(detail, str) else detail
        self.keep(rows.with_columns(first_stage="stage", reason=pl.lit(reason), detail=words, rule_in_question=None))

    def inherit(self, rows: pl.DataFrame, stage: str, on: tuple[str, ...] = ("ccn",)) -> None:
        """These would agree but for a difference at an earlier stage. They are explained only if all of that is."""
        if rows.height:
            earlier = self.findings(stage).sort(pl.col("reason") != UNEXPLAINED, maintain_order=True)
            self.keep(rows.join(earlier.select(*on, *_FINDING).unique(on, keep="first"), on=on))

    def question(self, rows: pl.DataFrame, rule: str, why: str) -> None:
        """These speak against a rule, so whatever reason they were given is withdrawn."""
        self.found = self.found.join(rows, on=_KEY, how="anti", nulls_equal=True, maintain_order="left")
        finding = {"reason": UNEXPLAINED, "detail": f"The rule {rule} is in question: {why}.", "rule_in_question": rule}
        self.keep(rows.with_columns(first_stage="stage", **{name: pl.lit(text) for name, text in finding.items()}))

    def keep(self, rows: pl.DataFrame) -> None:
        both = pl.concat([self.found, rows.select(*DIFFERENCES.schema).cast(DIFFERENCES.schema)])
        self.found = both.unique(_KEY, keep="first", maintain_order=True)

    def findings(self, *stages: str) -> pl.DataFrame:
        """Every difference at these stages; one with no finding is unexplained."""
        rest = self.open(*stages).with_columns(
            first_stage="stage", reason=pl.lit(UNEXPLAINED), detail=_NONE, rule_in_question=_NONE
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
