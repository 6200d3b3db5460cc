"""Each score and measure as a percentile of the state and the nation, where the refresh holds them whole."""

from collections.abc import Mapping

import polars as pl

from fivestar_pipeline.fitting.stand_ins import with_bodies
from fivestar_pipeline.insights.scores import staffing_rows
from fivestar_pipeline.rules.base import Strict
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import SIDES, QualityMethod
from fivestar_pipeline.rules.staffing import LEVEL_MEASURES, StaffingStars
from fivestar_pipeline.scoring.extracts import is_part_of_nation, is_part_of_state
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.scales import first_reason
from fivestar_pipeline.tables.standing import PEERS

# Of the homes in the provider file. Under this share, the files that hold a measure are taken to be cut off.
_COVERED_SHARE = 0.8
_SCORES = ("staffing_score", "qm_score", "long_stay_score", "short_stay_score")

VALUE, COVERED = pl.col("value"), pl.col("covered")


def peers(providers: pl.DataFrame, rules: Rules, ratings: Ratings, unknown: Mapping[str, Strict]) -> pl.DataFrame:
    """`unknown` has the last known form of each table that is unknown in the month, which gives its direction."""
    homes = providers.select("ccn", pl.col("state").cast(pl.Categorical), homes=pl.len().over("state"))
    homes = homes.with_row_index("home").with_columns(
        in_part=is_part_of_state(pl.col("state").cast(pl.String), pl.col("homes"))
    )
    higher = _higher_is_better(with_bodies(rules, unknown))
    # Whole numbers stand for homes and measures, as text is slow to group and sort by.
    measure = pl.col("measure").cast(pl.Enum(sorted(higher)))
    rows = (
        _values(rules, ratings)
        .filter(pl.col("measure").is_in(list(higher)))
        .join(homes.lazy(), on="ccn")
        .with_columns(measure)
        .with_columns(higher_is_better=pl.col("measure").is_in([name for name in higher if higher[name]]))
        .with_columns(merit=pl.when("higher_is_better").then(VALUE).otherwise(-VALUE))
        .with_columns(
            whole_state=~pl.col("in_part")
            & (COVERED.sum().over("measure", "state") >= _COVERED_SHARE * pl.col("homes")),
            whole_nation=(COVERED.sum().over("measure") >= _COVERED_SHARE * homes.height)
            & (not is_part_of_nation(providers["state"])),
        )
        .filter(VALUE.is_not_null())
        .with_columns(state_homes=pl.len().over("measure", "state"), national_homes=pl.len().over("measure"))
        .with_columns(
            state_percentile=pl.when("whole_state").then(_percentile("state_homes", "measure", "state")),
            national_percentile=pl.when("whole_nation").then(_percentile("national_homes", "measure")),
            reason=first_reason(
                (~pl.col("whole_state") & ~pl.col("whole_nation"), "this month's files cover only part of the state"),
                (~pl.col("whole_state"), "this month's files cover only part of the state, though most of the nation"),
                (~pl.col("whole_nation"), "this month's files cover only part of the nation"),
            ),
        )
    )
    return PEERS.conform(rows.sort(pl.col("home") * len(higher) + pl.col("measure").to_physical()))


def _percentile(homes: str, *among: str) -> pl.Expr:
    """The average rank, less a half, is the number that do worse and half of those that are equal."""
    return (100 * (pl.col("merit").rank("average").over(among) - 0.5) / pl.col(homes)).round(1)


def _higher_is_better(rules: Rules) -> dict[str, bool]:
    staffing, method = rules.find(StaffingStars), rules.find(QualityMethod)
    tables = {name: rules.measure_points(name) for name in (method.measures if method else ())}
    rated = {**tables, **(staffing.points if staffing else {})}
    found = {name: table.higher_is_better for name, table in rated.items() if table}
    return {"inspection_score": False} | dict.fromkeys((*_SCORES, *LEVEL_MEASURES), True) | found


def _values(rules: Rules, ratings: Ratings) -> pl.LazyFrame:
    """`covered` is false where the files say nothing of a home, which is not the same as its having no value."""
    has_basis = pl.col("basis").is_not_null()

    def score(table: pl.DataFrame, name: str, covered: pl.Expr = has_basis) -> pl.LazyFrame:
        value = pl.when(covered).then(name).cast(pl.Float64)
        return table.lazy().select("ccn", measure=pl.lit(name), value=value, covered=covered)

    parts = [
        score(ratings.inspection_ratings, "inspection_score", has_basis | pl.col("too_new")),
        score(ratings.staffing_points, "staffing_score"),
        score(ratings.qm_scores, "qm_score"),
        *(score(ratings.qm_scores, f"{side}_score", pl.col(f"{side}_basis").is_not_null()) for side in SIDES),
        ratings.qm_points.lazy().select(
            "ccn",
            "measure",
            value=pl.when(pl.col("source") == "reported").then(VALUE),
            covered=pl.col("source") != "absent",
        ),
    ]
    if rule := rules.find(StaffingStars):
        rows = staffing_rows(ratings.staffing_points.filter(has_basis), rule).lazy()
        valid = pl.when(pl.col("points").is_not_null()).then(VALUE)
        parts.append(rows.select("ccn", "measure", value=valid, covered=pl.lit(True)))
    return pl.concat(parts)
