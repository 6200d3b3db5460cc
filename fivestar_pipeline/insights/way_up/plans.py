"""Each home's easiest route from CMS's stars, or the reason that it has none."""

import polars as pl

from fivestar_pipeline.insights.scores import is_ours
from fivestar_pipeline.insights.shown_stars import ours_differs
from fivestar_pipeline.insights.way_up.effort import ONE_SPREAD, REACH_SPREADS
from fivestar_pipeline.insights.way_up.hours import can_add_hours
from fivestar_pipeline.insights.way_up.quality import quality_changes
from fivestar_pipeline.insights.way_up.routes import MOVED, at_best, routes
from fivestar_pipeline.insights.way_up.staffing import staffing_changes
from fivestar_pipeline.insights.way_up.words import DAYS_A_WEEK, FULL_TIME_HOURS_A_WEEK, waiting, with_advice
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.overall import SpecialFocus
from fivestar_pipeline.rules.records import StaffingLevels
from fivestar_pipeline.rules.staffing import StaffingStars
from fivestar_pipeline.scoring.overall import overall_stars
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import CARRIED, Refresh
from fivestar_pipeline.scoring.rescoring import MOST_HOURS
from fivestar_pipeline.scoring.scales import first_reason
from fivestar_pipeline.scoring.snapshot import DOMAINS
from fivestar_pipeline.tables.standing import OUTCOMES, RN_HOURS, WAY_UP, WEEKEND_HOURS
from fivestar_pipeline.tables.titles import RATINGS, figure, one_text, stars_words

_WEEKEND_DAYS = 2
_NO_HOURS = (
    "We could not try adding hours, because the provider file lacks its reported hours. "
    "A what-if can still set its adjusted hours."
)
_LEFT_OUT = "A star may be within reach, but we could not find a way."
_NAMES = {"overall": "overall", "inspection": "for inspections", "staffing": "for staffing", "qm": "for quality"}

OVERALL, ADDED, EFFORT = pl.col("overall_stars"), pl.col("added_hprd"), pl.col("effort")


def way_up(
    refresh: Refresh, rules: Rules, ratings: Ratings, stars: pl.DataFrame, outlook: pl.DataFrame
) -> pl.DataFrame:
    """`stars` are those that people are shown: CMS's, with ours beside them."""
    hours = ratings.staffing_points.select("ccn", has_hours=can_add_hours(rules.find(StaffingStars)))
    homes = stars.join(hours, on="ccn").with_columns(left_out=_left_out(), note=_note())
    rising = homes.filter(OVERALL < 5, pl.col("overall_basis") != CARRIED)
    found = []
    if rising.height and rules.knows("overall"):
        rising = rising.filter(overall_stars(rules) == OVERALL)
        found = [_waits(rising, outlook, rules), _plans(rising, refresh, rules, ratings)]
    rows = pl.concat([WAY_UP.empty(), *found], how="diagonal_relaxed")
    without = homes.join(rows, on="ccn", how="anti").select("ccn", **_why_none(rules))
    of_home = homes.select("ccn", OVERALL, "our_overall_stars", "note", "left_out")
    rows = pl.concat([rows, without], how="diagonal_relaxed").drop(of_home.columns[1:])
    # The sort keeps each home's rows as they come: waiting, hours, turnover, and then quality measures.
    in_order = rows.sort("ccn", maintain_order=True).lazy().join(of_home.lazy(), on="ccn", maintain_order="left")
    row, is_first = pl.int_range(pl.len()), pl.col("ccn").ne_missing(pl.col("ccn").shift())
    return WAY_UP.conform(
        in_order.with_columns(
            change=row + 1 - pl.when(is_first).then(row).forward_fill(),
            left_out=pl.when(pl.col("measure").is_not_null()).then("left_out"),
        )
    )


def _waits(homes: pl.DataFrame, outlook: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    ageing = outlook.select("ccn", wait_until="ageing_month", domain_stars_after="ageing_stars").drop_nulls()
    aged = homes.join(ageing, on="ccn").with_columns(inspection_stars="domain_stars_after")
    after = pl.col("overall_stars_after")
    return (
        aged.with_columns(overall_stars_after=overall_stars(rules))
        .filter(after > OVERALL)
        .select(
            *ageing.columns, after, outcome=pl.lit("wait"), domain=pl.lit("inspection"), reason=waiting(rules.month)
        )
    )


def _can_move(domain: str) -> pl.Expr:
    return is_ours(domain) & pl.col(f"{domain}_reason").is_null()


def _plans(homes: pl.DataFrame, refresh: Refresh, rules: Rules, ratings: Ratings) -> pl.DataFrame:
    open_routes, parts = routes(homes, rules), []
    for domain in MOVED:
        asked = open_routes.select("ccn", "route", target=f"{domain}_target").drop_nulls()
        movable = homes.filter(_can_move(domain)).select("ccn", "state", ours=f"our_{domain}_stars")
        # Where our score already earns a star that CMS did not give, it cannot show what would.
        wanted = asked.drop("route").unique().join(movable, on="ccn").filter(pl.col("target") > pl.col("ours"))
        if wanted.height:
            changes = (
                staffing_changes(wanted, ratings.staffing_points, rules)
                if domain == "staffing"
                else quality_changes(wanted, refresh, rules, ratings)
            )
            parts.append(
                changes.join(asked, on=["ccn", "target"], maintain_order="left").with_columns(domain=pl.lit(domain))
            )
    if not parts:
        return WAY_UP.empty()
    rows = pl.concat([pl.DataFrame(schema={"added_hprd": pl.Float64}), *parts], how="diagonal").lazy()
    of_domain = {domain: pl.col("domain").eq(domain).any() for domain in MOVED}
    best = (
        rows.group_by("ccn", "route")
        .agg(plan_effort=EFFORT.sum(), plan_steps=pl.sum("steps"), hardest=EFFORT.max(), **of_domain)
        .join(open_routes.lazy(), on=["ccn", "route"])
        .filter(pl.col(domain) | pl.col(f"{domain}_target").is_null() for domain in MOVED)
        .sort("plan_effort", "route")
        .unique("ccn", keep="first")
        .select("ccn", "route", "plan_effort", "plan_steps", "hardest", "overall_stars_after")
    )
    providers = refresh.providers.lazy().select("ccn", "residents", "reported_aide_hprd")
    in_reach = pl.col("plan_effort") <= REACH_SPREADS * ONE_SPREAD
    why = first_reason(
        (pl.col("hardest") > REACH_SPREADS * ONE_SPREAD, "a bigger change than homes commonly make"),
        (~in_reach, "too much at once"),
    )
    return with_advice(
        rows.join(best.join(providers, on="ccn"), on=["ccn", "route"], maintain_order="left")
        .with_columns(
            (pl.col("effort", "plan_effort") / ONE_SPREAD).round(2),
            outcome=pl.when(in_reach).then(pl.lit("plan")).otherwise(pl.lit("out_of_reach")),
            reason=pl.format(f"{OUTCOMES['out_of_reach']}. The nearest plan asks for {{}}.", why),
            domain_stars_after="target",
            **_hours(rules),
        )
        .collect(engine="in-memory")
    )


def _hours(rules: Rules) -> dict[str, pl.Expr]:
    """Who would work a change's added hours, and how many they are."""
    measure, limits = pl.col("measure"), rules.find(StaffingLevels)
    rn, residents = (
        pl.when(measure == RN_HOURS).then(ADDED),
        pl.when(ADDED > 0, pl.col("residents") > 0).then("residents"),
    )
    aides = pl.col("reported_aide_hprd") + pl.when(measure != RN_HOURS).then(ADDED).sum().over("ccn")
    too_many_aides = aides > (limits.maximum_aide_hprd if limits else MOST_HOURS)
    staff = first_reason((measure == RN_HOURS, "rn"), (too_many_aides, "lpn"), (pl.lit(True), "lpn_or_aide"))
    return {
        "staff": pl.when(ADDED > 0).then(staff),
        "days_a_week": pl.when(measure == WEEKEND_HOURS).then(_WEEKEND_DAYS).when(ADDED > 0).then(DAYS_A_WEEK),
        "residents": residents,
        "added_rn_hprd": rn,
        "added_hours_per_day": (rn * residents).round(4),
        "added_full_time_staff": (rn * residents * DAYS_A_WEEK / FULL_TIME_HOURS_A_WEEK).round(4),
    }


def _note() -> pl.Expr:
    differences = (
        pl.when(ours_differs(name)).then(
            pl.format(
                f"{{}} {_NAMES[name]}, where CMS gives {{}}", stars_words(f"our_{name}_stars"), figure(f"{name}_stars")
            )
        )
        for name in ("overall", *DOMAINS)
    )
    listed = pl.concat_str(differences, separator="; ", ignore_nulls=True).replace("", None)
    return pl.format("This starts from CMS's stars. Our own calculation gives {}.", listed)


def _left_out() -> pl.Expr:
    """What no plan could use, though it has room to rise."""
    notes: list[pl.Expr] = []
    for domain in MOVED:
        stars, title = pl.col(f"{domain}_stars"), RATINGS[domain].lower()
        why = pl.col(f"{domain}_reason").fill_null("an input is missing from this month's files")
        ahead = f"Our score for {title} already earns {{}} stars, so we cannot say what would make CMS give them."
        notes.append(
            pl.when(stars.ne_missing(5), ~_can_move(domain).fill_null(False))
            .then(pl.format(f"We could not try changes to {title}: {{}}.", why))
            .when(pl.col(f"our_{domain}_stars") > stars)
            .then(pl.format(ahead, f"our_{domain}_stars"))
        )
    no_hours = _can_move("staffing") & (pl.col("staffing_stars") < 5) & ~pl.col("has_hours")
    notes.append(pl.when(no_hours).then(pl.lit(_NO_HOURS)))
    return one_text(*notes).replace("", None)


def _why_none(rules: Rules) -> dict[str, pl.Expr]:
    """Only a home that even five stars for staffing and quality would not raise is told that it needs a survey."""
    program = rules.find(SpecialFocus)
    cap = program.max_overall_stars if program else 5
    could_rise = at_best(rules) > OVERALL if rules.knows("overall") else pl.lit(False)
    follows = overall_stars(rules).eq_missing(OVERALL) if rules.knows("overall") else pl.lit(False)
    left_out = pl.col("left_out")
    survey = "Only a better survey can gain a star: no change in staffing or quality measures would."
    cases = (
        (OVERALL.is_null(), "unrated", "It has no overall star."),
        (OVERALL == 5, "top", "It has five stars."),
        (pl.col("overall_basis") == CARRIED, "blocked", "Its overall star is copied from CMS."),
        (pl.col("special_focus") & (cap <= OVERALL), "blocked", f"The Special Focus program caps its star at {cap}."),
        (
            ~follows,
            "blocked",
            "CMS's overall star does not follow from its other three, so we cannot say what moves it.",
        ),
        (could_rise & left_out.is_not_null(), "blocked", _LEFT_OUT),
        (could_rise, "blocked", "No change in the measures that it reports would earn enough points."),
        (pl.col("abuse_icon"), "survey", f"{survey} Its abuse icon also caps the inspection star."),
        (pl.lit(True), "survey", survey),
    )
    reason = first_reason(*((test, words) for test, _, words in cases))
    return {
        "outcome": first_reason(*((test, outcome) for test, outcome, _ in cases)),
        "reason": pl.when(reason == _LEFT_OUT).then(pl.concat_str(reason, left_out, separator=" ")).otherwise(reason),
    }
