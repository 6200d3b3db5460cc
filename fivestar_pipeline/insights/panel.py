"""One month of the panel: CMS's stars and ours, and how far each score lay from the cut points that decided it."""

from collections.abc import Sequence

import polars as pl

from fivestar_pipeline.insights.scores import minimum_scores
from fivestar_pipeline.insights.shown_stars import ours_differs
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import SIDES
from fivestar_pipeline.rules.staffing import StaffingStars
from fivestar_pipeline.scoring.inspections.stars import inspection_stars
from fivestar_pipeline.scoring.overall import overall_stars
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import CARRIED, Refresh
from fivestar_pipeline.scoring.scales import round_half_up, stars_from
from fivestar_pipeline.scoring.snapshot import BASIS_OF
from fivestar_pipeline.scoring.staffing.stars import HOURS_PLACES
from fivestar_pipeline.tables.panel import MATRIX_HOURS, PANEL
from fivestar_pipeline.tables.provider_file import STARS

_ENDS = {"lower": 0, "upper": 1}


def panel(
    refresh: Refresh,
    rules: Rules,
    ratings: Ratings,
    stars: pl.DataFrame,
    traits: pl.DataFrame,
    penalty_totals: pl.DataFrame,
) -> pl.DataFrame:
    """`stars` are those of `shown_stars`."""
    homes = stars.drop("abuse_icon").lazy()
    for more in (
        ratings.inspection_ratings.select("ccn", "rated_month", "history_known", "ranked_in_extract", "^max_.*$"),
        ratings.staffing_points.select("ccn", *MATRIX_HOURS, staffing_exception="exception"),
        ratings.qm_scores.select("ccn", "long_stay_score", "short_stay_score", qm_exception="exception"),
        refresh.published_measures.select("ccn", "abuse_icon"),
        refresh.providers.select("ccn", "residents"),
        traits,
        penalty_totals.select("ccn", "^fines_.*$", pl.col("fines", "payment_denials").cast(pl.Int16, strict=False)),
    ):
        homes = homes.join(more.lazy(), on="ccn", how="left", maintain_order="left")
    homes = homes.with_columns(
        *(pl.when(f"{name}_by_cms").then(f"{name}_stars").alias(f"cms_{name}_stars") for name in STARS),
        *(pl.when(_is_computed(name)).then(f"our_{name}_stars").alias(f"our_{name}_stars") for name in STARS),
        month=pl.lit(refresh.month),
        **_inspection_distances(),
        **_other_distances(rules),
    )
    return PANEL.completed(_with_self_reported(homes, rules).collect(engine="in-memory"))


def _is_computed(name: str) -> pl.Expr:
    return pl.col(f"{BASIS_OF.get(name, name)}_basis") != CARRIED


def _decides(name: str) -> pl.Expr:
    return _is_computed(name) & ~ours_differs(name) & pl.col(f"{name}_stars").is_not_null()


def _inspection_distances() -> dict[str, pl.Expr]:
    """On the cut points of `rated_month`. They cannot have decided a star that they do not give."""
    score, stars = pl.col("inspection_score"), pl.col("inspection_stars")
    decides = _is_computed("inspection") & inspection_stars(score).eq(stars) & ~pl.col("ranked_in_extract")
    return {
        f"inspection_from_{end}_cut": pl.when(decides)
        .then(pl.coalesce(pl.when(stars + step == count).then(f"max_{count}_stars") for count in range(2, 6)) - score)
        .round(6)
        for end, step in _ENDS.items()
    }


def _other_distances(rules: Rules) -> dict[str, pl.Expr]:
    def distances(name: str, score: pl.Expr, minimums: Sequence[float], decides: pl.Expr) -> dict[str, pl.Expr]:
        cuts = dict(enumerate(map(float, minimums), start=2))
        return {
            f"{name}_from_{end}_cut": pl.when(decides)
            .then(score - (stars_from(score, minimums) + step).replace_strict(cuts, default=None))
            .round(6)
            for end, step in _ENDS.items()
        }

    found: dict[str, pl.Expr] = {}
    for name, minimums in minimum_scores(rules).items():
        no_exception = pl.col(f"{'staffing' if name == 'staffing' else 'qm'}_exception").is_null()
        found |= distances(name, pl.col(f"{name}_score"), minimums, _decides(name) & no_exception)
    if (rule := rules.find(StaffingStars)) and rule.matrix:
        decides = _decides("staffing") & pl.col("staffing_exception").is_null()
        for name, minimums in zip(MATRIX_HOURS, (rule.matrix.rn_hprd, rule.matrix.total_hprd), strict=True):
            found |= distances(name, round_half_up(pl.col(name), HOURS_PLACES), minimums, decides)
    for end in (end for end in _ENDS if f"long_stay_from_{end}_cut" in found):
        # A home with no total takes the star of the side that it has.
        of_side = pl.when(_decides("qm")).then(pl.coalesce(found[f"{side}_from_{end}_cut"] for side in SIDES))
        name = f"qm_from_{end}_cut"
        found[name] = pl.when(pl.col("qm_score").is_null()).then(of_side).otherwise(found[name])
    return found


def _with_self_reported(homes: pl.LazyFrame, rules: Rules) -> pl.LazyFrame:
    overall = pl.col("overall_stars")
    alone = overall_stars(rules) if rules.knows("overall") else pl.col("inspection_stars")
    unreported = homes.with_columns(pl.lit(None, pl.Int64).alias(f"{name}_stars") for name in ("staffing", "qm"))
    return unreported.with_columns(self_reported_stars=overall - alone, owes_to_self_reported=overall != alone)
