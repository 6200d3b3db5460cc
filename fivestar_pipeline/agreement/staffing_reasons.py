"""Why a staffing figure differs from CMS's."""

from dataclasses import replace
from itertools import pairwise

import polars as pl

from fivestar_pipeline.agreement.evidence import CMS, OURS, Evidence
from fivestar_pipeline.agreement.patterns import judge
from fivestar_pipeline.agreement.reconciliation import TOLERANCE
from fivestar_pipeline.rules.staffing import LEVEL_MEASURES, TURNOVER_MEASURES, StaffingStars
from fivestar_pipeline.scoring.refresh import RECORDS, Refresh
from fivestar_pipeline.scoring.rescoring import rescore_staffing
from fivestar_pipeline.scoring.scales import stars_from
from fivestar_pipeline.scoring.staffing.stars import staffing_points
from fivestar_pipeline.tables.provider_file import HOURS
from fivestar_pipeline.tables.titles import figure

_STARS = ("staffing_stars", "rn_staffing_stars")
_PERCENTS = ("total_turnover_pct", "rn_turnover_pct")
# Turnover is published to one place and rated to three, so CMS's own value is within this of the published one.
_TURNOVER_ROUNDING_PCT = (-0.05, 0.049)


def find_staffing_reasons(evidence: Evidence) -> None:
    if not evidence.rules.knows("staffing"):
        return
    judge(evidence, "reported_hours", "staffing_levels")
    judge(evidence, "turnover", "turnover")
    evidence.search(("adjusted_hours",), _hours)
    judge(evidence, "adjusted_hours", "staffing_adjustment")
    for find in (_with_cms_measures, _without_records, _rounded_turnover, _assumed_rules):
        if (rows := evidence.open(*_STARS)).height:
            find(evidence, rows.join(evidence.ratings.staffing_points, on="ccn"))
    narrower = _narrower_rules(evidence)
    judge(evidence, "rn_staffing_stars", "staffing_stars", narrower, after=("adjusted_hours",))
    judge(evidence, "staffing_stars", "staffing_stars", narrower, after=("adjusted_hours", "rn_staffing_stars"))


def _narrower_rules(evidence: Evidence) -> dict[str, pl.Series]:
    homes = evidence.ratings.staffing_points.join(evidence.refresh.providers.select("ccn", "staffing_footnote"), "ccn")
    excepted = pl.any_horizontal(pl.col("exception", "staffing_footnote").is_not_null())
    lacking = pl.col("raw_score").is_not_null() & pl.any_horizontal(pl.col(TURNOVER_MEASURES).is_null())
    return {"staffing_exceptions": homes.filter(excepted)["ccn"], "missing_turnover": homes.filter(lacking)["ccn"]}


def _hours(evidence: Evidence, rows: pl.DataFrame) -> None:
    """Adjusted hours are in proportion to reported hours, so CMS's reported hours can be tried in their place."""

    def reported(table: pl.DataFrame, name: str) -> pl.DataFrame:
        return pl.concat(table.select("ccn", pl.col(f"reported_{s}_hprd").alias(name), item=pl.lit(s)) for s in HOURS)

    rows = rows.join(reported(evidence.ratings.staffing_points.filter(basis=RECORDS), "own"), on=["ccn", "item"])
    rows = rows.join(reported(evidence.refresh.providers, "theirs"), on=["ccn", "item"])
    mended = rows.filter((OURS * pl.col("theirs") / pl.col("own") - CMS).abs() <= TOLERANCE)
    evidence.inherit(mended, "reported_hours", on=("ccn", "item"))


def _rescored(evidence: Evidence, rows: pl.DataFrame, refresh: Refresh | None = None) -> pl.Series:
    """Each row's own star, from the measures that the row now has."""
    rated = rescore_staffing(refresh or evidence.refresh, evidence.rules, rows)
    return rated["staffing_stars"].zip_with(rows["stage"] == "staffing_stars", rated["rn_staffing_stars"])


def _with_published(rows: pl.DataFrame, table: pl.DataFrame, names: tuple[str, ...]) -> pl.DataFrame:
    return rows.update(table.select("ccn", *names), on="ccn")


def _with_cms_measures(evidence: Evidence, rows: pl.DataFrame) -> None:
    refresh = evidence.refresh
    rows = _with_published(rows, refresh.published_measures, LEVEL_MEASURES)
    mended = rows.filter(CMS.eq(_rescored(evidence, rows)))
    evidence.inherit(mended, "adjusted_hours")
    words = "The hours agree with CMS's to three places, but round to the other side of a cut point."
    evidence.record(mended, "published_rounding", words)


def _without_records(evidence: Evidence, rows: pl.DataFrame) -> None:
    """Where payroll records took the place of CMS's figures, rates the homes again from those figures."""
    refresh = evidence.refresh
    if refresh.staffing_levels is None and refresh.turnover is None:
        return
    theirs = staffing_points(replace(refresh, staffing_levels=None, case_mix=None, turnover=None), evidence.rules)
    rows = rows.join(theirs.select("ccn", *_STARS, "exception"), on="ccn", suffix="_theirs")
    star = pl.coalesce(pl.when(pl.col("stage") == stage).then(f"{stage}_theirs") for stage in _STARS)
    rows = rows.filter(star.eq_missing(CMS))
    exception, their_exception = pl.col("exception"), pl.col("exception_theirs")
    words = pl.format(
        "The payroll records show {}, and CMS's footnotes show {}.",
        *(('"' + each + '"').fill_null("nothing wrong") for each in (exception, their_exception)),
    )
    evidence.record(rows.filter(exception.ne_missing(their_exception)), "own_records", words)
    if refresh.turnover is not None:
        evidence.inherit(rows, "turnover")
    evidence.inherit(rows, "reported_hours")


def _rounded_turnover(evidence: Evidence, rows: pl.DataFrame) -> None:
    if evidence.refresh.turnover is not None:
        return
    rows = _with_published(rows, evidence.refresh.published_measures, LEVEL_MEASURES)
    for names in (_PERCENTS[:1], _PERCENTS[1:], _PERCENTS):
        for shift in _TURNOVER_ROUNDING_PCT:
            stars = _rescored(evidence, rows.with_columns((pl.col(names) + shift).clip(0, 100)))
            values = pl.concat_str(map(figure, names), separator="% and ")
            words = pl.format(
                "Turnover of {}% is rounded, and the exact value could be on either side of a cut point.", values
            )
            evidence.record(rows.filter(CMS.eq(stars)), "published_rounding", words)


def _assumed_rules(evidence: Evidence, rows: pl.DataFrame) -> None:
    refresh, rule = evidence.refresh, evidence.rules[StaffingStars]
    if evidence.is_unsure("missing_turnover"):
        unmarked = refresh.providers.with_columns(
            pl.lit(None, pl.String).alias(f"{n}_footnote") for n in TURNOVER_MEASURES
        )
        stars = _rescored(evidence, rows, replace(refresh, providers=unmarked))
        words = "We assume that a missing turnover measure gets its lowest points. Leaving it out gives CMS's star."
        evidence.record(rows.filter(CMS.eq(stars)), "assumed_rule", words)
    if evidence.is_unsure("staffing_exceptions"):
        shown_otherwise = pl.col("exception").is_not_null() & (pl.coalesce(OURS, CMS) == 1) & (OURS + CMS).is_null()
        evidence.record(
            rows.filter(shown_otherwise),
            "assumed_rule",
            "We had to assume whether a downgrade shows as one star or as none.",
        )
    if evidence.is_unsure("staffing_stars"):
        rows = rows.filter(pl.col("exception").is_null(), stage="staffing_stars")
        if rule.minimum_scores:
            tables = rule.points.values()
            step = max(better - worse for table in tables for better, worse in pairwise(table.points))
            low, high = (stars_from(pl.col("staffing_score") + change, rule.minimum_scores) for change in (-step, step))
            words = "We had to assume the staffing tables, and one step on one of them gives CMS's star."
            evidence.record(rows.filter(CMS.is_between(low, high)), "assumed_rule", words)
        else:
            rows = rows.join(evidence.findings("rn_staffing_stars"), on="ccn", how="anti")
            words = "We had to assume CMS's table of RN and total hours, and CMS's star is one away from ours."
            evidence.record(rows.filter((CMS - OURS).abs() == 1), "assumed_rule", words)
