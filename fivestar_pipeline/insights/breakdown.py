"""How each star is worked out, gathered from a stored month. `explain` and the report both show these rows."""

from typing import Any

import polars as pl

from fivestar_pipeline.agreement.held_back import held_back
from fivestar_pipeline.insights.overall_steps import overall_steps
from fivestar_pipeline.insights.scores import minimum_scores, staffing_rows
from fivestar_pipeline.insights.shown_stars import shown_stars
from fivestar_pipeline.insights.way_up.words import as_today
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.overall import Overall
from fivestar_pipeline.rules.staffing import StaffingStars
from fivestar_pipeline.scoring.doubts import UNKNOWN_INPUT
from fivestar_pipeline.scoring.fitted import fitted_ratings, is_fitted
from fivestar_pipeline.scoring.overall import INSPECTION
from fivestar_pipeline.scoring.refresh import CARRIED
from fivestar_pipeline.scoring.snapshot import BASIS_OF, DOMAINS
from fivestar_pipeline.scoring.staffing.exceptions import WITHHELD
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables import insights, results, standing
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.provider_file import CYCLES, HOURS, PUBLISHED_MEASURES, PUBLISHED_RATINGS
from fivestar_pipeline.tables.refresh_files import CITATIONS
from fivestar_pipeline.tables.titles import MEASURE_TITLE, RATINGS

_SCORES = {"inspection": "inspection_score", "staffing": "staffing_score", "qm": "qm_score"}
_SCORES |= {"long_stay": "long_stay_score", "short_stay": "short_stay_score"}
_UNSURE_THRESHOLDS = {
    "estimated": "The scores needed for each star are our estimate, as we lack CMS's figures for this month.",
    "assumed": "We assume that the scores needed for each star have not changed, as we lack CMS's for this month.",
}


class Breakdown:
    """Each method gives a frame with a `ccn`: for every home, or for just one."""

    ONE_ROW = ("home", "inspection", "staffing", "quality", "overall")
    MANY_ROWS = (
        *("ratings", "cycles", "citations", "staffing_measures", "quality_measures"),
        *("quality_ranges", "nearest_measures", "differences", "changes"),
    )
    STANDING = ("way_up", "special_focus_standing")
    """These have no rows in a month that an earlier release stored."""

    def __init__(self, stored: Stored, rules: Rules, ccn: str | None = None) -> None:
        self._stored, self._rules, self._ccn = stored, rules, ccn
        self._tables: dict[str, pl.DataFrame] = {}

    def part(self, name: str) -> pl.DataFrame:
        return getattr(self, name)()

    def as_dict(self) -> dict[str, Any]:
        """One home's explanation, in plain values."""

        def rows(name: str) -> list[dict[str, Any]]:
            part = self.part(name).with_columns(pl.col(pl.Date).cast(pl.String))
            return (part if name == "home" else part.drop("ccn")).to_dicts()

        breakdown: dict[str, Any] = rows("home")[0]
        breakdown |= {name: rows(name)[0] for name in self.ONE_ROW[1:]} | {name: rows(name) for name in self.MANY_ROWS}
        breakdown |= {name: rows(name) for name in self.STANDING}
        return breakdown | {"thresholds": self.thresholds()}

    def thresholds(self) -> dict[str, list[float]]:
        """The lowest score, or hours, for 2 to 5 stars."""
        found = minimum_scores(self._rules)
        if (rule := self._rules.find(StaffingStars)) and rule.matrix:
            found |= {"adjusted_rn_hprd": rule.matrix.rn_hprd, "adjusted_total_hprd": rule.matrix.total_hprd}
        return {name: list(values) for name, values in found.items()}

    def home(self) -> pl.DataFrame:
        return self._table(results.RATING_SNAPSHOT).select(
            "ccn", "provider_name", "city", "state", "chain_name", "special_focus"
        )

    def ratings(self) -> pl.DataFrame:
        """Each star beside CMS's. The finer ones are left out where neither has one."""
        homes = (
            self._table(results.RATING_SNAPSHOT)
            .join(self._table(PUBLISHED_RATINGS).select("ccn", pl.col("^.*_stars$").name.prefix("cms_")), on="ccn")
            .join(self._table(results.QM_SCORES).select("ccn", "^.*_stay_score$"), on="ccn")
            .join(self._table(insights.OUTLOOK).select("ccn", "^.*_points_to_next$", "^.*_margin_points$"), on="ccn")
        )

        unseen = held_back(homes["ccn"]) if fitted_ratings(self._rules, this_month=True) else True

        def number(column: str) -> pl.Expr:
            return (pl.col(column) if column in homes else pl.lit(None)).cast(pl.Float64)

        withheld = pl.when(INSPECTION.is_not_null(), pl.col("overall_stars").is_null()).then(pl.lit(WITHHELD))
        doubted = pl.col("overall_basis").eq(CARRIED) & (self._rules.find(Overall) is not None)
        reasons: dict[str, pl.Expr] = {domain: pl.col(f"{domain}_reason") for domain in DOMAINS}
        reasons["overall"] = pl.when(doubted).then(pl.lit(UNKNOWN_INPUT)).otherwise(withheld)

        def one(name: str) -> pl.DataFrame:
            rows = homes.select(
                "ccn",
                rating=pl.lit(name),
                stars=f"{name}_stars",
                cms_stars=f"cms_{name}_stars",
                basis=f"{BASIS_OF.get(name, name)}_basis",
                reason=reasons.get(name, pl.lit(None, pl.String)),
                score=number(_SCORES.get(name, "")),
                points_to_next=number(f"{name}_points_to_next"),
                margin_points=number(f"{name}_margin_points"),
                fitted=is_fitted(name, self._rules),
                seen_by_fit=is_fitted(name, self._rules, this_month=True) & ~pl.lit(unseen),
            )
            main = name == "overall" or name in DOMAINS
            return rows if main else rows.filter(pl.coalesce("stars", "cms_stars").is_not_null())

        return pl.concat(map(one, RATINGS)).sort("ccn", maintain_order=True)

    def overall(self) -> pl.DataFrame:
        """From CMS's inspection star to its overall one."""
        homes = shown_stars(self._table(results.RATING_SNAPSHOT), self._table(PUBLISHED_RATINGS))
        inspections = self._table(results.INSPECTION_RATINGS).select("ccn", "uncapped_stars", "too_new")
        return overall_steps(homes.join(inspections, on="ccn", how="left", maintain_order="left"), self._rules)

    def inspection(self) -> pl.DataFrame:
        cms = self._table(PUBLISHED_RATINGS).select("ccn", cms_score="inspection_score")
        outlook = self._table(insights.OUTLOOK).select("ccn", "ageing_month", "ageing_stars", note="inspection_note")
        ratings = self._table(results.INSPECTION_RATINGS).drop("basis", "inspection_stars", "cycle_1_survey_date")
        return ratings.rename({"inspection_score": "score"}).join(cms, on="ccn").join(outlook, on="ccn")

    def cycles(self) -> pl.DataFrame:
        cms = pl.coalesce(pl.when(pl.col("cycle") == cycle).then(f"cycle_{cycle}_total_points") for cycle in CYCLES)
        cycles = self._table(results.INSPECTION_CYCLES)
        both = cycles.join(self._table(PUBLISHED_MEASURES), on="ccn", maintain_order="left")
        return both.select(*cycles.columns, cms_total_points=cms)

    def citations(self) -> pl.DataFrame:
        tags = self._table(CITATIONS, "tag", "description").drop_nulls().unique("tag", keep="first").drop("ccn")
        rows = self._table(results.CITATION_POINTS).join(tags, on="tag", how="left")
        return rows.sort(
            "ccn",
            "cycle",
            "survey_date",
            "points",
            "tag",
            descending=[False, False, True, True, False],
            nulls_last=True,
        )

    def staffing(self) -> pl.DataFrame:
        return self._table(results.STAFFING_POINTS).select(
            "ccn", "raw_score", "possible_score", "exception", score="staffing_score"
        )

    def staffing_measures(self) -> pl.DataFrame:
        """Under a matrix, `points` is the measure's own star."""
        homes, rule = self._table(results.STAFFING_POINTS), self._rules.find(StaffingStars)
        homes = homes.filter(pl.col("basis").is_not_null())
        cms = self._table(PUBLISHED_MEASURES)
        hours = pl.concat(
            homes.join(cms, on="ccn", suffix="_cms").select(
                "ccn",
                measure=pl.lit(f"adjusted_{staff}_hprd"),
                reported=f"reported_{staff}_hprd",
                case_mix=f"case_mix_{staff}_hprd",
                cms_value=f"adjusted_{staff}_hprd_cms",
            )
            for staff in HOURS
        )
        best = {name: table.points[0] for name, table in rule.points.items()} if rule else {}
        most_stars = 5 if homes["total_staffing_stars"].count() or rule else None
        possible = pl.col("measure").replace_strict(best, default=most_stars, return_dtype=pl.Int64)
        rows = staffing_rows(homes, rule).with_columns(title=MEASURE_TITLE, possible_points=possible)
        return rows.join(hours, on=["ccn", "measure"], how="left", maintain_order="left").sort(
            "ccn", maintain_order=True
        )

    def quality(self) -> pl.DataFrame:
        rule = self._rules.by_name.get("qm_stars")
        note = pl.lit(_UNSURE_THRESHOLDS.get(rule.dating.status) if rule else None, pl.String)
        return self._table(results.QM_SCORES).select("ccn", "^.*_score$", "imputed_measures", "exception", note=note)

    def quality_measures(self) -> pl.DataFrame:
        return self._table(results.QM_POINTS).with_columns(title=MEASURE_TITLE)

    def quality_ranges(self) -> pl.DataFrame:
        return self._table(insights.QM_RANGES)

    def nearest_measures(self) -> pl.DataFrame:
        return self._table(insights.OUTLOOK_MEASURES).with_columns(title=MEASURE_TITLE)

    def way_up(self) -> pl.DataFrame:
        return as_today(self._table(standing.WAY_UP)).with_columns(title=MEASURE_TITLE)

    def special_focus_standing(self) -> pl.DataFrame:
        return self._table(standing.SPECIAL_FOCUS).drop("state")

    def differences(self) -> pl.DataFrame:
        return self._table(insights.DIFFERENCES).drop_nulls("ccn").drop("state")

    def changes(self) -> pl.DataFrame:
        order = pl.col("rating").cast(pl.Enum(list(RATINGS)))
        return self._table(insights.RATING_CHANGES).drop("provider_name", "state").sort("ccn", order)

    def _table(self, table: Table, *columns: str) -> pl.DataFrame:
        """As it is declared today, whichever release stored it."""
        if table.name not in self._tables:
            scan = self._stored.scan(table.name) if table.name in self._stored.manifest.tables else table.empty().lazy()
            scan = scan.select("ccn", *columns) if columns else scan
            rows = (scan.filter(ccn=self._ccn) if self._ccn else scan).collect()
            self._tables[table.name] = rows if columns or rows.schema == table.schema else table.completed(rows)
        return self._tables[table.name]
