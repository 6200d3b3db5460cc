"""What `fivestar forecast` prints."""

from collections.abc import Iterator

import polars as pl

from fivestar_pipeline.cli.findings_summary import findings_in_brief
from fivestar_pipeline.cli.home_text import Row, say
from fivestar_pipeline.cli.output import print_table, warn
from fivestar_pipeline.forecast.scores import tally
from fivestar_pipeline.sample import FICTIONAL
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import QUARTERLY
from fivestar_pipeline.tables.forecasts import FORECAST, FORECAST_RATINGS, FORECAST_SCORES, HELD, UNDER_WAY
from fivestar_pipeline.tables.quarter_results import IS_OWN
from fivestar_pipeline.tables.titles import RATINGS
from fivestar_pipeline.words import counted
from fivestar_pipeline.workspace import Workspace

_LISTED_HOMES = 25
_PARTS = {
    "hours": "hours",
    "case_mix": "case mix",
    "turnover": "turnover",
    "inspection": "inspections",
    "qm": "quality",
}
_WORDS = {
    "held": "left as it is",
    "under_way": "under way",
    "state_median": "the state's median",
    "aged": "older complaints count for less",
}


def print_forecast(workspace: Workspace, stored: Stored) -> None:
    facts, homes, store = stored.manifest.facts, stored.read(FORECAST), workspace.store
    warn(*stored.manifest.warnings)
    print(
        f"FORECAST for {facts['for_month']}, from {facts['from_month']} and the records of {stored.key}: "
        f"{counted(homes.height, 'home')}.{f' {FICTIONAL}' if store.fictional else ''}"
    )
    print('These are not CMS\'s ratings. "3 > 4 (3-5)" is 3 stars now and a forecast of 4, which could be 3 to 5.\n')
    # Of many homes, those with days to come and then those that move are the ones to show.
    moves = pl.any_horizontal(pl.col(f"{n}_stars").ne_missing(pl.col(f"{n}_stars_before")) for n in FORECAST_RATINGS)
    first = homes.sort(pl.col("hours_part") != UNDER_WAY, ~moves, "ccn").head(_LISTED_HOMES)
    listed = first.sort("ccn").rows(named=True)
    print_table(
        ["ccn", "home", *(_PARTS.get(name, name) for name in FORECAST_RATINGS)],
        ([home["ccn"], home["provider_name"], *(_star(home, name) for name in FORECAST_RATINGS)] for home in listed),
    )
    if homes.height > len(listed):
        print(
            f"And {homes.height - len(listed):,} more. In all, {homes.filter(moves).height:,} have a star that moves."
        )
    print()
    print_table(["what it rests on", "which is", "homes", "note"], _parts(homes))
    for home in listed:
        if lines := list(_about(home)):
            print()
            say(f"{home['ccn']}: {' '.join(lines)}")
    quarter = store.current(QUARTERLY, stored.key) if homes.filter(IS_OWN).height else None
    if quarter and (findings := findings_in_brief(quarter)):
        print()
        say(findings)
    if (scores := stored.read(FORECAST_SCORES)).height:
        when = "before" if facts["in_advance"] else "after"
        print(f"\nAgainst CMS's stars of {facts['scored_month']}. The forecast was made {when} that month was stored.")
        rows = ((RATINGS[name], *figures) for name, *figures in tally(scores).rows())
        print_table(["rating", "homes", "exact", "in range", "unchanged", "average range"], rows)
    print(f"\nEvery home and column: `fivestar export forecast --quarter {stored.key}`.")


def _star(home: Row, name: str) -> str:
    before, star, low, high = (home[f"{name}_stars{end}"] for end in ("_before", "", "_low", "_high"))
    return f"{before or '-'} > {star or '-'}" + (f" ({low}-{high})" if low != high else "")


def _parts(homes: pl.DataFrame) -> Iterator[tuple[str, str, int, str]]:
    for name, title in _PARTS.items():
        why = pl.col(f"{name}_note") if f"{name}_note" in homes else pl.lit(None, pl.String)
        if name == "hours":
            why = pl.when(IS_OWN, pl.col("hours_part") != HELD).then(pl.lit("your own submissions, not CMS's figures"))
        counted = homes.with_columns(why=why).group_by(f"{name}_part", "why").len()
        for part, note, count in counted.sort("len", f"{name}_part", "why", descending=True).rows():
            yield title, _WORDS.get(part, part), count, note or ""


def _about(home: Row) -> Iterator[str]:
    if home["staffing_note"]:
        yield f"Staffing: {home['staffing_note']}."
    if home["hours_part"] != UNDER_WAY or not home["staffing_stars"]:
        return
    days = counted(home["days_remaining"], "day")
    yield f"The quarter has {days} to come. We assume the same staffing as in the {home['days_reported']} so far."
    if home["next_staffing_stars"]:
        weekend = home["needed_weekend_total_hprd"]
        yield (
            f"{home['next_staffing_stars']} staffing stars need {home['needed_total_hprd']:.3f} nurse hours per "
            f"resident day from now on ({home['reported_total_hprd']:.3f} so far), "
            f"with {home['needed_rn_hprd']:.3f} of RNs"
            f"{f' and {weekend:.3f} on weekends' if weekend else ''}: {home['needed_total_hours']:,.0f} hours in all, "
            f"{home['needed_rn_hours']:,.0f} of them RNs'."
        )
    elif home["staffing_stars"] < 5 and not home["staffing_note"]:
        yield "With this mix of staff, no hours within CMS's limits reach the next star."
