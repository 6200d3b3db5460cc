"""Where each home stands, as its page shows it: among its peers, in line for Special Focus, and on its way up."""

from typing import Any

import polars as pl

from fivestar_pipeline.insights.shown_stars import ours_differs, stored_stars
from fivestar_pipeline.insights.way_up import costs
from fivestar_pipeline.insights.way_up.words import FULL_TIME_HOURS_A_WEEK, as_today
from fivestar_pipeline.rules.quality import SIDES
from fivestar_pipeline.scoring.inspections.stars import inspection_stars
from fivestar_pipeline.scoring.snapshot import DOMAINS
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables.provider_file import PUBLISHED_RATINGS
from fivestar_pipeline.tables.refresh_files import CUT_POINT_COLUMNS
from fivestar_pipeline.tables.results import INSPECTION_CUT_POINTS, QM_SCORES, STAFFING_POINTS
from fivestar_pipeline.tables.standing import PEERS, SPECIAL_FOCUS, STAFF, WAGES, WAY_UP
from fivestar_pipeline.tables.titles import stars_words

_PLAN = (
    "ccn",
    "outcome",
    "overall_stars",
    "overall_stars_after",
    "domain",
    "domain_stars_after",
    "measure",
    "value_needed",
    "advice",
    "staff",
    "added_hprd",
    "days_a_week",
    "residents",
    "left_out",
    "reason",
    "note",
)


def standing(stored: Stored) -> tuple[dict[str, Any], dict[str, pl.DataFrame]]:
    """Facts, and frames with a `ccn`. The frames of a month that was stored without these tables have no rows."""
    peers = stored.read(PEERS).join(stored.scan("rating_snapshot").select("ccn", "state").collect(), on="ccn")
    groups = peers.drop("ccn", "value", "^.*_percentile$").unique(["state", "measure"]).sort("state", "measure")
    facts = {
        "peer_groups": groups.to_dicts(),
        "way_up": {
            "staff": STAFF,
            "wages": WAGES,
            "full_time_hours": FULL_TIME_HOURS_A_WEEK,
            "weeks_a_year": costs.WEEKS_A_YEAR,
            "not_priced": costs.NOT_PRICED,
            "no_residents": costs.NO_RESIDENTS,
            "no_wage": {staff: costs.no_wage(staff) for staff in STAFF},
        },
    }
    plans = as_today(stored.read(WAY_UP)).select(_PLAN)
    return facts, {
        "peers": _percentiles(peers),
        "not_by_score": _not_by_score(stored),
        "special_focus": _special_focus(stored),
        "way_up": plans,
    }


def _percentiles(peers: pl.DataFrame) -> pl.DataFrame:
    """A row for each home, with columns such as `state_percentile_ls_falls`. Rounded down, none claims too much."""
    shares = ["state_percentile", "national_percentile"]
    whole = peers.select("ccn", "measure", pl.col(shares).floor().cast(pl.Int8))
    return whole.pivot("measure", index="ccn", values=shares, sort_columns=True).sort("ccn")


def _not_by_score(stored: Stored) -> pl.DataFrame:
    """Each `rating` whose star is not the one that its score gives, and `why`. The score's percentile would belie it.

    So would those of the measures behind a star that CMS `downgraded`.
    """
    cut_points = stored.read(INSPECTION_CUT_POINTS).select("state", *CUT_POINT_COLUMNS)
    homes = stored_stars(stored).join(cut_points, on="state", how="left")
    for domain, table in (("staffing", STAFFING_POINTS), ("qm", QM_SCORES)):
        own = pl.col("^.*_stars$").name.prefix("scored_"), pl.col("exception").alias(f"{domain}_exception")
        homes = homes.join(stored.read(table).select("ccn", *own), on="ccn", how="left")
    homes = homes.with_columns(scored_inspection_stars=inspection_stars(pl.col("inspection_score")))

    def of(name: str) -> pl.DataFrame:
        star, scored = pl.col(f"{name}_stars"), pl.col(f"scored_{name}_stars")
        exception = pl.col(f"{name}_exception") if f"{name}_exception" in homes else pl.lit(None, pl.String)
        downgrade = pl.when(star == 1).then("CMS gave 1 star whatever the score (" + exception + ")")
        why = pl.format("CMS gives {}, where this month's score alone would give {}", stars_words(star), scored)
        if name == "inspection":
            capped = pl.col("abuse_icon") & (star < scored) & ~ours_differs(name)
            why = pl.when(capped).then("the abuse icon caps it at " + stars_words(star)).otherwise(why)
        why = pl.coalesce(downgrade, pl.when(star != scored).then(why))
        return homes.select("ccn", rating=pl.lit(name), why=why, downgraded=downgrade.is_not_null()).drop_nulls("why")

    return pl.concat(map(of, (*DOMAINS, *SIDES)))


def _special_focus(stored: Stored) -> pl.DataFrame:
    cms = stored.read(PUBLISHED_RATINGS).select("ccn", cms_candidate="special_focus_candidate")
    homes = stored.read(SPECIAL_FOCUS).with_columns(ranked=pl.col("state_rank").count().over("state"))
    return homes.drop("state", "inspection_score").join(cms, on="ccn", maintain_order="left")
