"""Rates imagined cases with the scoring functions, while the rest of the world holds still.

A case is one home with something changed. Each stands in as a home of its own, so that one call rates them all.
"""

from dataclasses import replace

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import SIDES, QualityMethod
from fivestar_pipeline.rules.staffing import LEVEL_MEASURES, TURNOVER_MEASURES, StaffingStars
from fivestar_pipeline.scoring.inspections.cycles import inspection_cycles
from fivestar_pipeline.scoring.inspections.stars import inspection_ratings, weighted_scores
from fivestar_pipeline.scoring.quality.listing import listed_measures
from fivestar_pipeline.scoring.quality.points import measure_limits
from fivestar_pipeline.scoring.quality.stars import qm_scores
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import RECORDS, InspectionInputs, MonthBefore, Refresh
from fivestar_pipeline.scoring.scales import points_from
from fivestar_pipeline.scoring.staffing.records import recorded_turnover
from fivestar_pipeline.scoring.staffing.stars import staffing_points
from fivestar_pipeline.tables.provider_file import CYCLES, PUBLISHED_MEASURES
from fivestar_pipeline.tables.results import CITATION_POINTS, INSPECTION_CUT_POINTS, INSPECTION_RATINGS
from fivestar_pipeline.tables.standing import OTHER_HOURS, RN_HOURS, WEEKEND_HOURS

STAFFING_MEASURES = (*LEVEL_MEASURES, *TURNOVER_MEASURES)
CYCLE_POINTS = tuple(f"cycle_{cycle}_deficiency_points" for cycle in CYCLES)
QM_RATINGS = (*SIDES, "qm")
REPORTED = {name.replace("adjusted", "reported"): name for name in LEVEL_MEASURES}
"""Each kind of reported hours, and the adjusted hours that follow it."""
MOST_HOURS = 24
WEEKEND_SHARE = 2 / 7
"""Of a home's resident days, if it has as many residents on every day."""
ADDED_HOURS: dict[str, dict[str, float]] = {
    RN_HOURS: dict.fromkeys(REPORTED, 1),
    OTHER_HOURS: {"reported_total_hprd": 1, "reported_weekend_total_hprd": 1},
    WEEKEND_HOURS: {"reported_total_hprd": WEEKEND_SHARE, "reported_weekend_total_hprd": 1},
}
"""Each way to add an hour per resident day, and what it adds to each kind of reported hours."""
# A change to any of these changes the inspection scores themselves.
_SCORE_RULES = ("citation_points", "scored_citations", "inspection_cycles")
_EXCEPTION_FOOTNOTES = ("staffing_footnote", "reported_staffing_footnote")


def numbered(cases: pl.DataFrame) -> pl.DataFrame:
    """Gives each case the `case` that stands in for its CCN. They sort in the order of the rows."""
    return cases.with_columns(case=(pl.int_range(pl.len()) + 10_000_000).cast(pl.String))


def of_homes(table: pl.DataFrame, homes: pl.DataFrame) -> pl.DataFrame:
    """A large table cut down to a few homes, which is much quicker than joining all of it."""
    return table.filter(pl.col("ccn").is_in(homes["ccn"].implode()))


def stand_ins(table: pl.DataFrame, cases: pl.DataFrame) -> pl.DataFrame:
    """A table's rows for each case's home, under the case's own CCN."""
    rows = cases.select("case", "ccn").join(table, on="ccn", maintain_order="left")
    return rows.drop("ccn").rename({"case": "ccn"})


def cycle_points(cycles: pl.DataFrame) -> pl.DataFrame:
    """Each home's deficiency points, with a column for each cycle."""
    points = pl.col("deficiency_points")
    by_cycle = (
        pl.when(pl.col("cycle") == cycle).then(points).alias(name)
        for cycle, name in zip(CYCLES, CYCLE_POINTS, strict=True)
    )
    return cycles.select("ccn", *by_cycle).group_by("ccn").max()


def imagined_inspections(refresh: Refresh, ratings: Ratings, cases: pl.DataFrame) -> Refresh:
    """A home for each case with `ccn`, `CYCLE_POINTS` and `abuse_icon`, to be rated with no citations.

    As in a new month, a score that has changed goes on the state's present cut points, and any other stays held.
    """
    cases = numbered(cases)
    return Refresh(
        refresh.month,
        stand_ins(refresh.providers.select("ccn", "state", "inspection_footnote", "^cycle_.*$"), cases),
        PUBLISHED_MEASURES.completed(cases.select(*CYCLE_POINTS, "abuse_icon", ccn="case")),
        previous_month=refresh.month,
        previous_inspection_ratings=stand_ins(ratings.inspection_ratings, cases),
    )


def rescore_inspections(refresh: Refresh, rules: Rules, ratings: Ratings, cases: pl.DataFrame) -> pl.DataFrame:
    """`inspection_ratings`, row for row, of such cases."""
    world, uncited = imagined_inspections(refresh, ratings, cases), CITATION_POINTS.empty()
    scores = weighted_scores(world, inspection_cycles(world, uncited, rules))
    return inspection_ratings(world, world, scores, ratings.inspection_cut_points, uncited, rules).with_columns(
        cases["ccn"]
    )


def abuse_icons(month: str, rules: Rules, citation_points: pl.DataFrame) -> pl.DataFrame:
    """The `abuse_icon` that each `ccn` gets from these citations alone."""
    scored = citation_points.filter(pl.col("abuse").is_not_null())
    homes = INSPECTION_RATINGS.completed(scored.select("ccn").unique().with_columns(basis=pl.lit(RECORDS)))
    scores = homes.select("ccn", "basis", "too_new", "cycle_1_survey_date", "inspection_score", state=pl.lit(""))
    rated = inspection_ratings(
        InspectionInputs(month, homes), MonthBefore(), scores, INSPECTION_CUT_POINTS.empty(), scored, rules
    )
    return rated.select("ccn", "abuse_icon")


def rescore_staffing(refresh: Refresh, rules: Rules, cases: pl.DataFrame, new_hours: bool = False) -> pl.DataFrame:
    """`staffing_points`, row for row, of cases that are its rows with other adjusted hours or turnover.

    An exception stands, whatever the measures become. Reported hours meet the limits again if they are `new_hours`.
    """
    # A measure that no case has would be taken for a column missing from the file, so one more case has them all.
    complete = cases.head(1).with_columns(pl.lit(1).cast(cases.schema[name]).alias(name) for name in STAFFING_MEASURES)
    padded = numbered(pl.concat([cases, complete]))
    given = padded.select("^reported_.*_hprd$", *TURNOVER_MEASURES)
    homes = refresh.providers.select("ccn", "state", "^.*_footnote$", "^case_mix_.*$")
    homes = homes.update(recorded_turnover(refresh.turnover, rules), on="ccn", include_nulls=True)
    homes = stand_ins(homes, padded).with_columns(pl.lit(None, pl.String).alias(name) for name in _EXCEPTION_FOOTNOTES)
    # Without case-mix hours, scoring takes the adjusted hours as they are given.
    homes = homes.with_columns(*given, pl.col("^case_mix_.*$") * None, reported_aide_hprd=pl.lit(None, pl.Float64))
    world = Refresh(refresh.month, homes, PUBLISHED_MEASURES.completed(padded.select(*LEVEL_MEASURES, ccn="case")))
    rated = staffing_points(world, rules, imagined=new_hours).head(cases.height)
    excepted = cases["exception"].is_not_null()
    kept = ("staffing_stars", "rn_staffing_stars", "exception")
    return rated.with_columns(
        cases["ccn"], cases["basis"], *(cases[name].zip_with(excepted, rated[name]) for name in kept)
    )


def rescore_quality(refresh: Refresh, rules: Rules, cases: pl.DataFrame, points: pl.DataFrame) -> pl.DataFrame:
    """`qm_scores`, row for row, of `numbered` cases. `points` holds their `qm_points`, under their own CCNs."""
    world = Refresh(refresh.month, stand_ins(refresh.providers.select("ccn", "^.*_footnote$"), cases))
    return qm_scores(world, points, rules).with_columns(cases["ccn"])


def state_limits(refresh: Refresh, rules: Rules) -> dict[str, dict[str, tuple[float, ...]]]:
    """Each state's limits, for the measures whose table varies by state."""
    found = {}
    for measure in rules[QualityMethod].measures:
        if (table := rules.measure_points(measure)) and (table.by_state or table.state_percentiles):
            limits = (limit.alias(str(at)) for at, limit in enumerate(measure_limits(table)))
            rows = listed_measures(refresh, rules).filter(measure=measure).collect().select("state", *limits)
            found[measure] = {row[0]: row[1:] for row in rows.unique().drop_nulls().rows()}
    return found


def with_fixed_limits(refresh: Refresh, rules: Rules) -> Rules:
    """The rules, with any limits that are computed from the month's values written down as they now stand."""
    by_name = dict(rules.by_name)
    for measure, by_state in state_limits(refresh, rules).items():
        rule = by_name[name := f"qm_points.{measure}"]
        assert rule.body
        by_name[name] = replace(rule, body=rule.body.model_copy(update={"by_state": by_state, "state_percentiles": ()}))
    return replace(rules, by_name=by_name)


def repointed(rows: pl.DataFrame, fixed: Rules) -> pl.DataFrame:
    """`qm_points` rows with a `state`, with the points that their `scored_value` earns under fixed limits."""
    parts = [rows.lazy().clear()]
    for (measure,), part in rows.partition_by("measure", as_dict=True).items():
        points, table = pl.col("points"), fixed.measure_points(measure)
        if table:
            earned = points_from(pl.col("scored_value") / table.scale, table, measure_limits(table))
            points = pl.coalesce(earned, points).alias("points")
        parts.append(part.lazy().with_columns(points))
    return pl.concat(parts).collect(engine="in-memory")


def highest_values(rules: Rules) -> dict[str, float]:
    """What may be changed in this month, and the most that each can be."""
    staffing, method = rules.find(StaffingStars), rules.find(QualityMethod)
    rated = (STAFFING_MEASURES if staffing.points else LEVEL_MEASURES[:2]) if staffing else ()
    highest = {name: float(MOST_HOURS if name in LEVEL_MEASURES else 100) for name in rated}
    highest |= {reported: MOST_HOURS for reported, adjusted in REPORTED.items() if adjusted in rated}
    highest |= dict.fromkeys(ADDED_HOURS if rated else (), MOST_HOURS)
    for measure in method.measures if method else ():
        table = rules.measure_points(measure)
        highest[measure] = 1000 if table and table.unit == "per_1000_days" else 100
    return highest


def scores_change(own: Rules, edition: Rules) -> bool:
    return any(own.by_name[name].body != edition.by_name[name].body for name in _SCORE_RULES)
