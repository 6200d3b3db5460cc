"""What the portfolio pages need of each home, beyond the report's index."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from fivestar_pipeline.insights.outlook.alerts import CONCERNS, NEAR_SHARE, SOON_MONTHS, alerts
from fivestar_pipeline.insights.shown_stars import stored_stars
from fivestar_pipeline.insights.way_up.costs import ways_by_home
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.snapshot import DOMAINS
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables.forecasts import FORECAST
from fivestar_pipeline.tables.insights import OUTLOOK
from fivestar_pipeline.tables.provider_file import PUBLISHED_RATINGS
from fivestar_pipeline.tables.standing import OUTCOMES, PEERS, SPECIAL_FOCUS, WAY_UP

_TREND_MONTHS = 12


def portfolio_part(
    stored: Stored, rules: Rules, history: Mapping[str, pl.DataFrame], forecasts: Sequence[Stored]
) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
    """Frames with a `ccn`, and facts. `history` has each month's stars, as the report's index has them."""
    outlook, recent = stored.read(OUTLOOK), dict(list(history.items())[-_TREND_MONTHS:])
    plans = stored.read(WAY_UP).filter(pl.col("outcome").is_in(["wait", "plan", "out_of_reach", "survey"]))
    distances = pl.col("^.*_points_to_next$", "^.*_margin_points$")
    measured = outlook.select("ccn", measured=pl.any_horizontal(distances.is_not_null()).cast(pl.Int8))
    frames = {
        "standing": _percentiles(_trends(measured, recent), stored.read(PEERS)),
        "alerts": stored_alerts(stored, rules, forecasts),
        "plans": ways_by_home(plans, stored.key),
    }
    facts = {
        "months": list(recent),
        "concerns": CONCERNS,
        "outcomes": OUTCOMES,
        "near_pct": 100 * NEAR_SHARE,
        "soon_months": SOON_MONTHS,
        "lacks_tables": not all(table.name in stored.manifest.tables for table in (PEERS, SPECIAL_FOCUS, WAY_UP)),
    }
    return frames, facts


def stored_alerts(stored: Stored, rules: Rules, forecasts: Sequence[Stored] = ()) -> pl.DataFrame:
    return alerts(
        stored.key,
        rules,
        stored_stars(stored),
        stored.read(OUTLOOK),
        stored.table("inspection_cut_points"),
        stored.read(SPECIAL_FOCUS),
        stored.read(PUBLISHED_RATINGS),
        [each.read(FORECAST) for each in forecasts],
    )


def _trends(homes: pl.DataFrame, months: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """A list of each month's overall star, which is negative where it was copied from CMS."""
    star = pl.when(overall_copied=1).then(-pl.col("overall")).otherwise("overall")
    for key, stars in months.items():
        homes = homes.join(stars.select("ccn", star.alias(key)), on="ccn", how="left", maintain_order="left")
    return homes.with_columns(trend=pl.concat_list(list(months))).drop(list(months))


def _percentiles(homes: pl.DataFrame, peers: pl.DataFrame) -> pl.DataFrame:
    """Each domain's score in its state, as the whole percent of homes that do worse."""
    for name in DOMAINS:
        percentile = pl.col("state_percentile").floor().cast(pl.Int8).alias(f"{name}_percentile")
        scores = peers.filter(measure=f"{name}_score").select("ccn", percentile)
        homes = homes.join(scores, on="ccn", how="left", maintain_order="left")
    return homes
