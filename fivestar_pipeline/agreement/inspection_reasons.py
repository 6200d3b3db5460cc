"""Why an inspection figure differs from CMS's."""

import polars as pl

from fivestar_pipeline.agreement.evidence import CMS, OURS, Evidence
from fivestar_pipeline.agreement.patterns import MISS, REASON, judge
from fivestar_pipeline.agreement.reconciliation import TOLERANCE
from fivestar_pipeline.rules.inspection import AbuseIcon, CitationPoints
from fivestar_pipeline.scoring.inspections.cycles import inspection_cycles
from fivestar_pipeline.scoring.inspections.stars import (
    KEPT,
    SCORE,
    inspection_cut_points,
    inspection_stars,
    weighted_scores,
)
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.tables.provider_file import CYCLES
from fivestar_pipeline.tables.refresh_files import CUT_POINT_COLUMNS
from fivestar_pipeline.tables.results import CITATION_POINTS
from fivestar_pipeline.tables.titles import count_words, figure

# A held star is a reason only if the cut point need have moved past no more than this much of the state.
HELD_WITHIN_SHARE = 0.1
_HELD_WITHIN_HOMES = 2
_PUBLISHED_DIGITS = 6
_SCORING = ("cycle_points", "revisit_points", "inspection_score")


def find_inspection_reasons(evidence: Evidence) -> None:
    if not evidence.rules.knows("inspection"):
        return
    evidence.search(("cycle_points",), _cycle_points)
    judge(evidence, "cycle_points", _citation_rule)
    evidence.search(("revisit_points", "inspection_score"), _scores)
    judge(evidence, "revisit_points", "inspection_cycles")
    judge(evidence, "inspection_score", "inspection_cycles")
    evidence.search(("abuse_icon",), _abuse_icon)
    judge(evidence, "abuse_icon", "abuse_icon")
    evidence.search(("cut_points",), _cut_points)
    judge(evidence, "cut_points", "inspection_stars", after=_SCORING)
    evidence.search(("inspection_stars",), _own_figures, _other_cut_points, _held)
    at_cap = pl.col("uncapped_stars") >= evidence.rules[AbuseIcon].max_stars
    with_icon = evidence.ratings.inspection_ratings.filter("abuse_icon", at_cap)["ccn"]
    judge(evidence, "inspection_stars", "inspection_stars", {"abuse_icon": with_icon}, after=(*_SCORING, "cut_points"))


def _citation_rule(rows: pl.DataFrame) -> str:
    by_tags = rows.filter(MISS).select(REASON.eq_missing("assumed_rule").mean()).item() > 0.5
    return "substandard_tags" if by_tags else "citation_points"


def _cycle_points(evidence: Evidence, rows: pl.DataFrame) -> None:
    rule, letter, own = evidence.rules[CitationPoints], pl.col("scope_severity"), pl.col("own_points")
    by_cms = pl.concat(
        evidence.refresh.providers.select("ccn", item=pl.lit(str(cycle)), counted=f"cycle_{cycle}_citations")
        for cycle in CYCLES
    )
    plain = letter.replace_strict(rule.points, default=None)
    uplift = letter.replace_strict(rule.substandard_points, default=None) - plain
    uplift = pl.when(pl.col("not_scored").is_null(), own >= plain).then(uplift)
    listed = (
        evidence.ratings.citation_points.join(rows, on="ccn", how="semi")
        .with_columns(uplift=uplift)
        .group_by("ccn", item=pl.col("cycle").cast(pl.String))
        .agg(
            listed=pl.len().cast(pl.Int64),
            could_rise=pl.col("uplift").filter(~pl.col("substandard")).sum(),
            could_fall=pl.col("uplift").filter("substandard").sum(),
        )
    )
    rows = rows.join(by_cms, on=["ccn", "item"], how="left").join(listed, on=["ccn", "item"], how="left")
    rows = rows.with_columns(pl.col("listed").fill_null(0))
    gap, missing = CMS - OURS, pl.col("counted") - pl.col("listed")
    worths = {*rule.points.values(), *rule.substandard_points.values(), *rule.past_non_compliance_points.values()}
    within_reach = gap.is_between(min(worths - {0}), missing * max(worths)) & (
        (missing > 1) | gap.is_in(list(map(float, worths)))
    )
    words = pl.format(
        "CMS counts {} in cycle {}, and the file lists {}.", count_words("counted", "citation"), "item", "listed"
    )
    evidence.record(rows.filter(within_reach), "missing_input", words)
    if evidence.is_unsure("substandard_tags"):
        reachable = gap.is_between(-pl.col("could_fall"), pl.col("could_rise"))
        words = pl.format(
            "We had to assume which tags are substandard care, and that can move cycle {} by {}.",
            "item",
            count_words(gap.abs(), "point"),
        )
        evidence.record(rows.filter(reachable), "assumed_rule", words)


def _scores(evidence: Evidence, rows: pl.DataFrame) -> None:
    """Scores the homes again from CMS's own cycle points."""
    refresh = evidence.refresh
    homes = Refresh(refresh.month, refresh.providers.join(rows, on="ccn", how="semi"), refresh.published_measures)
    cycles = inspection_cycles(homes, CITATION_POINTS.empty(), evidence.rules)
    revisits = cycles.select("ccn", item=pl.col("cycle").cast(pl.String), theirs="revisit_points")
    revisits = rows.filter(stage="revisit_points").join(revisits, on=["ccn", "item"])
    evidence.inherit(revisits.filter(CMS.eq(pl.col("theirs"))), "cycle_points", on=("ccn", "item"))
    scores = rows.filter(stage="inspection_score").join(weighted_scores(homes, cycles).drop("state"), on="ccn")

    def as_published(score: pl.Expr) -> pl.Expr:
        return ((score - CMS).abs() <= TOLERANCE) | ((score.round_sig_figs(_PUBLISHED_DIGITS) - CMS).abs() <= TOLERANCE)

    words = pl.format(f"CMS publishes {{}} to {_PUBLISHED_DIGITS} digits, as {{}}.", figure(OURS, 3), figure(CMS, 3))
    evidence.record(scores.filter(as_published(OURS)), "published_rounding", words)
    evidence.inherit(scores.filter(as_published(SCORE)), "cycle_points")


def _abuse_icon(evidence: Evidence, rows: pl.DataFrame) -> None:
    """A citation that the file lacks can give an icon, but cannot take one away."""
    lacking = evidence.findings("cycle_points").filter(reason="missing_input")
    evidence.inherit(rows.filter(CMS > OURS).join(lacking, on="ccn", how="semi"), "cycle_points")


def _with_cms_scores(evidence: Evidence) -> pl.DataFrame:
    """Each state's cut points, had every score been CMS's."""
    homes = evidence.ratings.inspection_ratings.join(evidence.refresh.providers.select("ccn", "state"), on="ccn")
    scores = homes.join(evidence.published("inspection_score", "theirs"), on="ccn", how="left")
    scores = scores.select("state", inspection_score=pl.coalesce("theirs", SCORE))
    return inspection_cut_points(evidence.refresh, scores, evidence.rules)


def _cut_points(evidence: Evidence, rows: pl.DataFrame) -> None:
    theirs = pl.coalesce(pl.when(pl.col("item") == name).then(f"computed_{name}") for name in CUT_POINT_COLUMNS)
    rows = rows.join(_with_cms_scores(evidence), on="state").filter((theirs - CMS).abs() <= TOLERANCE)
    evidence.inherit(rows, "inspection_score", on=("state",))


def _star(evidence: Evidence, score: pl.Expr, icon: str = "abuse_icon") -> pl.Expr:
    cap = pl.when(icon).then(evidence.rules[AbuseIcon].max_stars).otherwise(5)
    kept = pl.when(KEPT, score == SCORE).then("uncapped_stars")
    return pl.coalesce(kept, inspection_stars(score)).clip(upper_bound=cap)


def _own_figures(evidence: Evidence, rows: pl.DataFrame) -> None:
    """Would CMS's score or icon for this home give CMS's star?"""
    rows = (
        rows.join(evidence.ratings.inspection_ratings, on="ccn")
        .join(evidence.published("inspection_score", "their_score"), on="ccn", how="left")
        .join(evidence.published("abuse_icon", "their_icon"), on="ccn", how="left")
        .with_columns(pl.col("their_icon").cast(pl.Boolean).fill_null(pl.col("abuse_icon")))
        .filter(OURS.is_not_null())
    )
    evidence.inherit(rows.filter(_star(evidence, SCORE, "their_icon") == CMS), "abuse_icon")
    evidence.inherit(rows.filter(_star(evidence, pl.col("their_score"), "their_icon") == CMS), "inspection_score")


def _could_be_theirs(evidence: Evidence) -> pl.Expr:
    """Whether any cut points at all would give CMS's star."""
    cap = pl.when("abuse_icon").then(evidence.rules[AbuseIcon].max_stars).otherwise(5)
    return OURS.is_not_null() & CMS.le(cap) & ((SCORE > 0) | CMS.eq(cap))


def _other_cut_points(evidence: Evidence, rows: pl.DataFrame) -> None:
    """Cut points that are computed here rest on the other homes of the state."""
    states = evidence.ratings.inspection_cut_points.filter(pl.col("source").is_in(["state", "national"]))
    homes = evidence.ratings.inspection_ratings.filter(~KEPT).drop(CUT_POINT_COLUMNS)
    rows = rows.join(homes, on="ccn").join(states.select("state", "partial", "homes"), on="state")
    words = pl.format(
        "Our cut points come from only {} in {}, and CMS's own are not in this month's files.",
        count_words("homes", "home"),
        "state",
    )
    evidence.record(rows.filter("partial", _could_be_theirs(evidence)), "extract", words)
    if evidence.findings("inspection_score").height:
        rows = rows.filter(pl.col("rated_month") == evidence.refresh.month).join(_with_cms_scores(evidence), on="state")
        evidence.inherit(rows.filter(_star(evidence, SCORE) == CMS), "inspection_score", on=("state",))


def _held(evidence: Evidence, rows: pl.DataFrame) -> None:
    ratings = evidence.ratings
    rows = rows.join(ratings.inspection_ratings, on="ccn").filter(
        ~pl.col("history_known"), ~KEPT, _could_be_theirs(evidence)
    )
    boundary = pl.when(CMS > OURS).then(CMS).otherwise(CMS + 1)
    cut = pl.coalesce(pl.when(boundary == stars).then(f"max_{stars}_stars") for stars in range(2, 6))
    rows = rows.with_columns(cut=cut).with_columns(
        low=pl.min_horizontal("cut", SCORE), high=pl.max_horizontal("cut", SCORE)
    )
    others = ratings.rating_snapshot.select("state", other="inspection_score").drop_nulls().sort("other")
    others = others.with_columns(place=pl.int_range(1, pl.len() + 1).over("state"))

    def placed(frame: pl.DataFrame, end: str, inclusive: bool) -> pl.DataFrame:
        """Adds how many of the state's homes score under one end."""
        counts = others.rename({"other": end, "place": f"under_{end}"})
        frame = frame.sort(end).join_asof(
            counts, on=end, by="state", allow_exact_matches=inclusive, check_sortedness=False
        )
        return frame.with_columns(pl.col(f"under_{end}").fill_null(0))

    rows = placed(placed(rows, "low", inclusive=True), "high", inclusive=False)
    rows = rows.with_columns(between=(pl.col("under_high") - pl.col("under_low")).clip(lower_bound=0))
    rows = rows.join(ratings.inspection_cut_points.select("state", "homes"), on="state")
    near = pl.col("between") <= (pl.col("homes") * HELD_WITHIN_SHARE).clip(lower_bound=_HELD_WITHIN_HOMES)
    words = pl.format(
        "CMS keeps a star until the score changes. This score, {}, is near the cut point of {}, with {} of the "
        "state's {} homes in between. Load the months before to check.",
        *(figure(SCORE), figure("cut"), figure("between"), figure("homes")),
    )
    evidence.record(rows.filter(near), "held_rating", words)
