"""Compares every stage that CMS publishes with ours. A figure copied from CMS is carried, never agreeing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from fivestar_pipeline import words
from fivestar_pipeline.agreement.floors import floor_pct
from fivestar_pipeline.agreement.held_back import FITTED, set_apart
from fivestar_pipeline.agreement.labels import labelled
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.staffing import TURNOVER_MEASURES
from fivestar_pipeline.scoring.inspections.stars import KEPT, RANKED_IN_EXTRACT
from fivestar_pipeline.scoring.overall import is_withheld, overall_stars
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import CARRIED, PUBLISHED, RECORDS, Refresh
from fivestar_pipeline.scoring.snapshot import BASIS_OF, DOMAINS
from fivestar_pipeline.scoring.staffing.records import recorded_hours, recorded_turnover
from fivestar_pipeline.tables.provider_file import CYCLES, HOURS
from fivestar_pipeline.tables.refresh_files import CUT_POINT_COLUMNS
from fivestar_pipeline.tables.results import COMPARISONS, RECONCILIATION

# Each stage and its domain, in the order of the calculation.
STAGES = {
    "cycle_points": "inspection",
    "revisit_points": "inspection",
    "inspection_score": "inspection",
    "cut_points": "inspection",
    "abuse_icon": "inspection",
    "inspection_stars": "inspection",
    "reported_hours": "staffing",
    "adjusted_hours": "staffing",
    "turnover": "staffing",
    "rn_staffing_stars": "staffing",
    "staffing_stars": "staffing",
    "long_stay_stars": "qm",
    "short_stay_stars": "qm",
    "qm_stars": "qm",
    "overall_rule": "overall",
    "overall_stars": "overall",
    "special_focus_ranking": "inspection",
    "special_focus_candidates": "inspection",
}

# Half of the last place that CMS rounds scores and hours to before it rates them.
TOLERANCE = 0.0005
# Reported hours are published to five places, and may round either way. Turnover is published to one.
_REPORTED_TOLERANCE = 0.000015
_TURNOVER_TOLERANCE = 0.05 + TOLERANCE

FIGURE = ("stage", "ccn", "state", "item", "ours", "cms")
OURS, CMS, OUTCOME = pl.col("ours"), pl.col("cms"), pl.col("outcome")


class Stage(NamedTuple):
    stage: str
    domain: str
    note: str | None
    floor_pct: float | None


def compare(
    stage: str,
    rows: pl.DataFrame,
    ours: pl.Expr,
    cms: pl.Expr,
    computed: pl.Expr,
    item: str | None = None,
    tolerance: float = TOLERANCE,
) -> pl.LazyFrame:
    """One stage's rows of `comparisons`. Where `computed` is false, CMS's figure is carried."""
    agrees = (OURS - CMS).abs() <= tolerance
    outcome = pl.when(~pl.col("computed")).then(pl.lit("carried")).when(agrees).then(pl.lit("agrees"))
    return (
        rows.lazy()
        .select(
            "ccn", "state", ours=ours.cast(pl.Float64), cms=cms.cast(pl.Float64), computed=computed.fill_null(False)
        )
        .filter(CMS.is_not_null().any(), CMS.is_not_null() | (OURS.is_not_null() & pl.col("computed")))
        .with_columns(stage=pl.lit(stage), item=pl.lit(item, pl.String), outcome=outcome.otherwise(pl.lit("differs")))
        .select(*FIGURE, "outcome")
    )


def comparisons(
    refresh: Refresh,
    ratings: Ratings,
    published_ratings: pl.DataFrame,
    rules: Rules,
    special_focus: pl.DataFrame | None = None,
) -> pl.DataFrame:
    cms = published_ratings.join(refresh.published_measures, on="ccn").select(
        "ccn", pl.exclude("ccn").name.prefix("cms_")
    )
    homes = ratings.rating_snapshot.join(cms, on="ccn", how="left", maintain_order="left")
    homes = homes.join(refresh.providers.select("ccn", "overall_footnote"), on="ccn", maintain_order="left")
    parts = [*_inspection(homes, ratings), *_hours(homes, ratings), *_stars(homes, ratings, rules)]
    parts += _records(refresh, rules)
    if special_focus is not None:
        parts += _special_focus(special_focus, published_ratings)
    order = pl.col("stage").cast(pl.Enum(list(STAGES)))
    rows = pl.concat(parts).sort(order, maintain_order=True).collect(engine="in-memory")
    return COMPARISONS.conform(set_apart(labelled(rows, refresh, ratings, rules), ratings.rating_snapshot, rules))


def _beside(homes: pl.DataFrame, ours: pl.DataFrame) -> pl.DataFrame:
    cms = homes.select("ccn", "state", "^cms_.*$")
    return cms.join(ours, on="ccn", how="left", maintain_order="left")


def _inspection(homes: pl.DataFrame, ratings: Ratings) -> Iterator[pl.LazyFrame]:
    from_records = pl.col("basis") == RECORDS
    for cycle in CYCLES:
        rows = _beside(homes, ratings.inspection_cycles.filter(pl.col("cycle") == cycle))
        for stage, name, computed in (
            ("cycle_points", "deficiency_points", from_records),
            ("revisit_points", "revisit_points", pl.col("revisit_points").is_not_null()),
        ):
            yield compare(stage, rows, pl.col(name), pl.col(f"cms_cycle_{cycle}_{name}"), computed, str(cycle))
    rows = _beside(homes, ratings.inspection_ratings)
    scored = pl.col("basis").is_in([RECORDS, PUBLISHED])
    yield compare("inspection_score", rows, pl.col("inspection_score"), pl.col("cms_inspection_score"), scored)
    yield compare("abuse_icon", rows, pl.col("abuse_icon"), pl.col("cms_abuse_icon"), from_records)
    states = ratings.inspection_cut_points.filter(pl.col("source") == "cms").with_columns(ccn=pl.lit(None, pl.String))
    for name in CUT_POINT_COLUMNS:
        yield compare("cut_points", states, pl.col(f"computed_{name}"), pl.col(name), ~pl.col("partial"), name)


def _hours(homes: pl.DataFrame, ratings: Ratings) -> Iterator[pl.LazyFrame]:
    rows = _beside(homes, ratings.staffing_points)
    for staff in HOURS:
        name = f"adjusted_{staff}_hprd"
        computed = pl.col("adjustment").ne("published") & pl.col(f"reported_{staff}_hprd").is_not_null()
        # CMS withholds the adjusted hours of a home that it does not rate.
        shown = rows.filter(pl.col(f"cms_{name}").is_not_null())
        yield compare("adjusted_hours", shown, pl.col(name), pl.col(f"cms_{name}"), computed, staff)


def _records(refresh: Refresh, rules: Rules) -> Iterator[pl.LazyFrame]:
    """The stages that exist only once a quarter is stored. A home that its records lack is carried."""
    computed = pl.col("from_records")
    if refresh.staffing_levels is not None:
        rows = refresh.providers.join(recorded_hours(refresh, rules), on="ccn", how="left", maintain_order="left")
        for staff in HOURS:
            ours, cms = pl.col(f"own_{staff}_hprd"), pl.col(f"reported_{staff}_hprd")
            yield compare("reported_hours", rows, ours, cms, computed, staff, _REPORTED_TOLERANCE)
    if refresh.measured_turnover is not None:
        measured = recorded_turnover(refresh.measured_turnover, rules).with_columns(from_records=True)
        rows = refresh.providers.join(measured, on="ccn", how="left", suffix="_own", maintain_order="left")
        for name in TURNOVER_MEASURES:
            yield compare("turnover", rows, pl.col(f"{name}_own"), pl.col(name), computed, name, _TURNOVER_TOLERANCE)


def _special_focus(ranked: pl.DataFrame, published_ratings: pl.DataFrame) -> Iterator[pl.LazyFrame]:
    """Only homes on a list are compared: the many on neither would make any ranking look good."""
    if not published_ratings["special_focus_candidate"].any():
        return
    theirs, rank = pl.col("special_focus_candidate").fill_null(False), pl.col("state_rank")
    rows = (
        ranked.join(published_ratings.select("ccn", theirs), on="ccn", maintain_order="left")
        .filter(rank.count().over("state") > 0)
        .with_columns(within_count=rank.le(theirs.sum().over("state")).fill_null(False))
    )
    yield compare("special_focus_ranking", rows.filter(theirs), pl.col("within_count"), theirs, pl.lit(True))
    listed = rows.filter(pl.col("candidate").is_not_null(), theirs | pl.col("candidate"))
    yield compare("special_focus_candidates", listed, pl.col("candidate"), theirs, pl.lit(True))


def _stars(homes: pl.DataFrame, ratings: Ratings, rules: Rules) -> Iterator[pl.LazyFrame]:
    for name in ("overall", *BASIS_OF):
        computed = pl.col(f"{BASIS_OF.get(name, name)}_basis") != CARRIED
        if name == "overall":
            # From copied stars alone it would only repeat `overall_rule`.
            bases = [pl.col(f"{domain}_basis") for domain in DOMAINS]
            copied = pl.any_horizontal(basis == CARRIED for basis in bases)
            computed &= ~copied | pl.any_horizontal(basis.is_in([RECORDS, PUBLISHED]) for basis in bases)
        if name == "rn_staffing":
            computed &= ratings.staffing_points["rn_staffing_stars"].count() > 0
        yield compare(f"{name}_stars", homes, pl.col(f"{name}_stars"), pl.col(f"cms_{name}_stars"), computed)
    if rules.knows("overall"):
        theirs = homes.with_columns(pl.col(f"cms_{domain}_stars").alias(f"{domain}_stars") for domain in DOMAINS)
        ours = pl.when(~is_withheld(rules)).then(overall_stars(rules))
        yield compare("overall_rule", theirs, ours, pl.col("cms_overall_stars"), pl.lit(True))


def reconciliation(compared: pl.DataFrame, ratings: Ratings, others: Sequence[Stage] = ()) -> pl.DataFrame:
    """`others` are the stages in `compared` that are no part of the stars."""
    counted, agrees, caveat = OUTCOME.is_in(["agrees", "differs"]), OUTCOME.eq("agrees"), pl.col("caveat")
    can_match = (caveat.is_null() | caveat.eq("no_history")) & ~pl.col("kept")
    compared = compared.with_columns(judged=counted & can_match & ~(agrees & pl.col("by_footnote")))
    judged = compared.filter("judged").select("stage", "state", "caveat")
    notes = _notes(ratings)
    own = (
        Stage(stage, domain, notes.get(stage) or None, floor_pct(stage, judged.filter(stage=stage)))
        for stage, domain in STAGES.items()
    )
    stages = pl.DataFrame(
        [*own, *others],
        {"stage": pl.String, "domain": pl.String, "note": pl.String, "floor_pct": pl.Float64},
        orient="row",
    )
    counts = {
        "compared": counted,
        "agreeing": agrees,
        "carried": OUTCOME.eq("carried"),
        "agreeing_by_footnote": agrees & pl.col("by_footnote"),
        "agreeing_circular": agrees & pl.col("circular"),
        "not_comparable": counted & caveat.eq("extract"),
        "judged": pl.col("judged"),
        "judged_agreeing": agrees & pl.col("judged"),
        "held_back": pl.col("held_back"),
        "held_back_agreeing": agrees & pl.col("held_back"),
        "fitted": OUTCOME.eq(FITTED),
        "kept": counted & pl.col("kept"),
        "kept_agreeing": agrees & pl.col("kept"),
    }
    sums = compared.group_by("stage").agg(rows.sum().cast(pl.Int64).alias(name) for name, rows in counts.items())
    rows = stages.join(sums, on="stage", how="left", maintain_order="left")
    of_stars = pl.col("stage").str.ends_with("_stars") | pl.col("stage").eq("overall_rule")
    unrated = pl.when(of_stars).then(
        ratings.rating_snapshot.height - pl.col("compared") - pl.col("carried") - pl.col("fitted")
    )
    share = (100 * pl.col("agreeing") / pl.col("compared")).round(2).fill_nan(None)
    apart = (
        pl.when(pl.col("fitted") > 0, pl.col("held_back") > 0)
        .then(pl.lit("only the homes that were left out of the fit count"))
        .when(pl.col("fitted") > 0)
        .then(pl.format("{} left out, as a rule was worked out from them", "fitted"))
    )
    note = pl.concat_str(apart, "note", separator="; ", ignore_nulls=True).replace("", None)
    return RECONCILIATION.conform(
        rows.with_columns(pl.col(list(counts)).fill_null(0), agreement_pct=share, neither_rated=unrated, note=note)
    )


def _notes(ratings: Ratings) -> dict[str, str]:
    def homes(table: pl.DataFrame, condition: pl.Expr, text: str) -> str:
        count = table.filter(condition).height
        return text.format(words.counted(count, "star")) if count else ""

    states, snapshot = ratings.inspection_cut_points, ratings.rating_snapshot
    part_states = states.filter(RANKED_IN_EXTRACT)["state"]
    any_carried = pl.any_horizontal(pl.col(f"{domain}_basis") == CARRIED for domain in DOMAINS)
    kept_from = ", ".join(snapshot["inspection_kept_from"].drop_nulls().unique().sort())
    history = (
        homes(snapshot, KEPT & pl.col("inspection_stars").is_not_null(), f"CMS has kept {{}} since {kept_from}"),
        homes(ratings.inspection_ratings, ~pl.col("history_known") & ~KEPT, "{} may date from an earlier month"),
    )
    extract = f"not comparable: only some of the homes in {', '.join(part_states)}" if len(part_states) else ""
    implied = "uses a national average worked back from CMS's own hours" * (
        "implied" in ratings.staffing_points["adjustment"]
    )
    return {
        "cut_points": "not compared for a state with only some of its homes" if states["partial"].any() else "",
        "inspection_stars": extract or "; ".join(filter(None, history)),
        **dict.fromkeys(("adjusted_hours", "rn_staffing_stars", "staffing_stars"), implied),
        "qm_stars": homes(
            snapshot,
            pl.col("qm_basis").eq(RECORDS) & pl.col("imputed_measures").gt(0),
            "a measure is filled in from the state's average for {}",
        ),
        "special_focus_ranking": "CMS's candidates, given how many it has in each state",
        "special_focus_candidates": "homes on our list or CMS's, given only each state's slots",
        "overall_rule": "our rule, applied to CMS's inspection, staffing and quality stars",
        "overall_stars": extract
        or homes(snapshot, any_carried & pl.col("overall_stars").is_not_null(), "a star copied from CMS goes into {}"),
    }
