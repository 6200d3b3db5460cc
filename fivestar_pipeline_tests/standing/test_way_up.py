"""Every plan gains its star in what-if, starts from CMS's stars, and asks for no more than is within reach."""

import re
from dataclasses import replace

import polars as pl
import pytest

from fivestar_pipeline.insights.way_up.words import with_advice
from fivestar_pipeline.tables.standing import OTHER_HOURS, RN_HOURS, WAY_UP, WEEKEND_HOURS

from ..reference.scorer import overall_stars
from ..worked import EDITIONS, edition, generated, hostile, real, with_cells
from .plans import planned, plans, prove, tried

# With EDITIONS, a month of each method of rating staffing or quality measures, and of each gap in those methods.
OTHER_MONTHS = ("2011-06", "2015-06", "2017-06", "2019-05", "2019-11", "2022-10", "2025-02", "2025-08", "2026-08")
REAL_SETS = ("2026-10-nj", "2026-02-al", "2026-06-wa", "2018-01-al", "2023-ri/NH_ProviderInfo_Nov2023.csv")


@pytest.mark.parametrize("key", EDITIONS)
def test_a_plan_of_each_kind_gains_its_star_in_what_if(key):
    month = edition(key)
    hours = {RN_HOURS, OTHER_HOURS, WEEKEND_HOURS}
    kinds = {frozenset({*plan["domain"], *hours & set(plan["measure"])}): plan for plan in plans(month.table("way_up"))}
    assert len(kinds) >= 2
    prove(month, list(kinds.values()))


@pytest.mark.long
@pytest.mark.parametrize("key", [*EDITIONS, *OTHER_MONTHS])
def test_every_plan_gains_its_star_in_what_if(key):
    month = edition(key) if key in EDITIONS else generated(key, homes=60)
    if month.rules.knows("staffing") or month.rules.knows("qm"):
        prove(month, plans(month.table("way_up")))
    else:
        assert not plans(month.table("way_up"))


@pytest.mark.long
@pytest.mark.parametrize("name", REAL_SETS)
def test_every_real_home_s_plan_gains_its_star_in_what_if(real_data, name):
    month = real(real_data / name)
    prove(month, plans(month.table("way_up")))


def test_plans_use_every_lever():
    rows = edition("2026-04").table("way_up").filter(outcome="plan")
    levers = {RN_HOURS, OTHER_HOURS, WEEKEND_HOURS, "rn_turnover_pct", "total_turnover_pct", "admin_departures"}
    assert set(rows.filter(domain="staffing")["measure"]) == levers
    assert rows.filter(domain="qm")["measure"].n_unique() > 5


def check_reach(month):
    rows, homes = month.table("way_up"), month.ratings.staffing_points.filter(pl.col("exception").is_null())
    within, beyond = rows.filter(outcome="plan"), rows.filter(outcome="out_of_reach")
    assert within["added_rn_hprd"].max() <= 0.5 and within["plan_effort"].max() <= 3 < beyond["plan_effort"].min()
    low, high = (homes["reported_total_hprd"].quantile(share, "linear") for share in (0.25, 0.75))
    added = within.group_by("ccn").agg(hours=(pl.col("added_hprd") * pl.col("days_a_week") / 7).sum())
    assert added["hours"].max() <= high - low
    weekends = rows.filter(measure=WEEKEND_HOURS).join(homes, on="ccn")
    assert (
        weekends["reported_weekend_total_hprd"] + weekends["added_hprd"] - weekends["reported_total_hprd"] < 1e-6
    ).all()
    assert beyond["reason"].str.starts_with("No change within reach gains a star. The nearest plan").all()
    assert beyond["advice"].null_count() == 0


@pytest.mark.parametrize("key", ["2021-11", "2026-04"])
def test_a_plan_is_within_reach_or_is_called_the_nearest(key):
    check_reach(edition(key))


def test_no_real_home_is_told_to_hire_thirty_rns(real_data):
    check_reach(month := real(real_data / "2025-09-az-co-nv-ut"))
    rows = month.table("way_up").filter(ccn="295098")
    assert set(rows["outcome"]) == {"out_of_reach"} and rows["added_full_time_staff"].sum() < 4
    prove(month, [rows])


@pytest.mark.long
def test_about_one_real_move_in_nine_is_over_a_spread(real_data):
    """The evidence that docs/method/standing.md gives for the limit on one change."""
    before, after = (real(real_data / name).table("measure_values") for name in ("2025-04-ri", "2026-06-ri"))
    pairs = before.join(after, on=["ccn", "measure"]).drop_nulls(["value", "value_right"])
    value = pl.col("value")
    over = value - pl.col("value_right") > (value.quantile(0.75) - value.quantile(0.25)).over("measure")
    assert (pairs.filter(over).height, pairs.height) == (62, 567)


def test_hours_stop_short_of_cms_s_limits():
    month = edition("2026-04")
    ccn = month.table("way_up").filter(measure=OTHER_HOURS, outcome="plan")["ccn"][0]
    home = month.refresh.providers.filter(ccn=ccn).row(0, named=True)
    added = month.table("way_up").filter(ccn=ccn, staff="lpn_or_aide")["added_hprd"].sum()
    for aides, staff in ((5.24 - added, "lpn_or_aide"), (5.26 - added, "lpn")):
        rows = planned(month.rerated(providers=with_cells(month.refresh.providers, ccn, reported_aide_hprd=aides)))
        assert rows.filter(ccn=ccn, measure=OTHER_HOURS)["staff"].item() == staff
    # The same adjusted hours, from reported hours just under the limit of 12.
    factor = 11.95 / max(home["reported_total_hprd"], home["reported_weekend_total_hprd"])
    hours = {name: home[name] * factor for name in home if re.fullmatch("(reported|case_mix)_.*total_hprd", name)}
    full = month.rerated(providers=with_cells(month.refresh.providers, ccn, **hours))
    rows = planned(full).filter(ccn=ccn)
    assert rows.filter(days_a_week=7)["added_hprd"].sum() <= 0.05
    prove(full, plans(rows))


def test_waiting_comes_first_for_a_real_home_that_only_a_survey_could_raise_otherwise(real_data):
    (row,) = real(real_data / "2026-02-al").table("way_up").filter(ccn="015117").to_dicts()
    assert (row["outcome"], row["wait_until"], row["overall_stars"], row["overall_stars_after"]) == (
        "wait",
        "2026-06",
        2,
        3,
    )
    assert row["reason"].startswith("Waiting gains a star. In June 2026") and "Only" not in row["reason"]


@pytest.mark.parametrize(
    ("until", "change", "first", "is_far"),
    [
        ("2027-04", 1, "wait", False),
        ("2027-05", 1, "wait", True),
        ("2026-08", -1, "plan", False),
        (None, 1, "plan", False),
    ],
)
def test_waiting_comes_before_the_plan_when_it_gains_the_star(until, change, first, is_far):
    month = edition("2026-04")
    homes = month.ratings.rating_snapshot.filter(inspection_stars=3, overall_stars=3)
    ccn = month.table("way_up").filter(outcome="plan").join(homes, on="ccn", how="semi")["ccn"][0]
    outlook = with_cells(month.table("outlook"), ccn, ageing_month=until, ageing_stars=3 + change)
    rows = planned(month, outlook=outlook).filter(ccn=ccn)
    assert rows["change"].to_list() == list(range(1, rows.height + 1))
    assert (rows["outcome"][0], rows["outcome"][-1], rows["overall_stars_after"][0]) == (first, "plan", 4)
    assert ("a survey will probably come first" in (rows["reason"][0] or "")) == is_far


def test_waiting_for_an_inspection_star_that_leaves_the_overall_one_is_not_offered():
    month = edition("2021-11")
    # Until 2022, four stars for staffing added a star only while they were more than the inspection's.
    ccn = month.ratings.rating_snapshot.filter(inspection_stars=3, staffing_stars=4, overall_stars=4)["ccn"][0]
    outlook = with_cells(month.table("outlook"), ccn, ageing_month="2022-01", ageing_stars=4)
    assert "wait" not in planned(month, outlook=outlook).filter(ccn=ccn)["outcome"]


def with_cms_stars(**stars):
    """A home that we give three stars throughout, with these from CMS instead."""
    month = edition("2026-04")
    homes = month.ratings.rating_snapshot.filter(inspection_stars=3, staffing_stars=3, qm_stars=3)
    published = with_cells(month.published, ccn := homes["ccn"][0], **{f"{name}_stars": n for name, n in stars.items()})
    month = replace(month, published=published)
    return month, planned(month, month.table("outlook").clear()).filter(ccn=ccn)


@pytest.mark.parametrize("star", [2, 4])
def test_a_plan_aims_at_the_star_above_cms_s_and_says_that_ours_differs(star):
    month, rows = with_cms_stars(overall=star, inspection=star)
    assert rows["overall_stars", "overall_stars_after", "our_overall_stars"].unique().row() == (star, star + 1, 3)
    assert set(rows["note"]) == {
        f"This starts from CMS's stars. Our own calculation gives 3 stars overall, where CMS gives {star}; "
        f"3 stars for inspections, where CMS gives {star}."
    }
    prove(month, [rows])


def test_a_star_that_the_home_already_has_is_never_offered():
    month, rows = with_cms_stars(overall=4, qm=5)
    assert rows["domain", "domain_stars_after", "overall_stars_after"].unique().row() == ("staffing", 5, 5)
    prove(month, [rows])
    assert with_cms_stars(overall=5, inspection=5)[1]["outcome"].item() == "top"
    assert with_cms_stars(overall=None)[1]["outcome"].item() == "unrated"


def test_no_plan_is_made_of_a_star_that_our_score_earns_and_cms_does_not_give():
    month, rows = with_cms_stars(overall=2, qm=1)
    assert rows.filter(domain="qm", domain_stars_after=2).is_empty()
    assert "Our score for quality measures already earns 3 stars" in rows["left_out"][0]
    prove(month, [rows])


def test_no_plan_is_made_where_cms_s_overall_star_does_not_follow_from_its_others():
    (row,) = with_cms_stars(overall=2)[1].to_dicts()
    assert row["outcome"] == "blocked" and "does not follow" in row["reason"] and "3 stars overall" in row["note"]


def test_real_homes_start_from_cms_s_star(real_data):
    month = real(real_data / "2026-02-al")
    rows = month.table("way_up").join(month.published.select("ccn", cms="overall_stars"), on="ccn")
    differing = rows.filter(pl.col("our_overall_stars") != pl.col("cms"))
    assert rows["overall_stars"].equals(rows["cms"]) and (rows["overall_stars_after"] > rows["cms"]).all()
    assert differing.height and differing["note"].null_count() == 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("rn_turnover_pct", 52.941, 44), "Bring RN turnover down from 52.9% to 44%."),
        (("ls_falls", 2.512, 2.4), "Bring falls with major injury down from 2.5% to 2.4%."),
        (("ls_falls", 2.412, 2.4), "Bring falls with major injury down from 2.412% to 2.4%."),
        (("ss_return_to_community", 50.0, 51.8), "Bring returns to the community up from 50% to 51.8%."),
        (
            ("ls_ed_visit", 1.1812, 0.98),
            "Bring long-stay emergency visits down from 1.18 to 0.98 per 1,000 resident days.",
        ),
        (("admin_departures", 3, 1), "Lose at most one administrator in a year."),
        (("admin_departures", 1, 0), "Go a year without losing an administrator."),
        (
            (RN_HOURS, 1, 1.37, "rn", 0.37, 58.7),
            "Add 0.37 RN hours per resident day: about 22 hours a day, or 3.9 full-time RNs.",
        ),
        (
            (RN_HOURS, 1, 1.1, "rn", 0.1, 56),
            "Add 0.1 RN hours per resident day: about 5.6 hours a day, or 1 full-time RN.",
        ),
        ((OTHER_HOURS, 0, 0.4, "lpn", 0.4, None), "Add 0.4 LPN hours per resident day."),
        (
            (WEEKEND_HOURS, 0, 0.25, "lpn_or_aide", 0.25, 80),
            "On weekends only, add 0.25 LPN or aide hours per resident day: about 20 hours each Saturday and Sunday.",
        ),
    ],
)
def test_a_change_reads_as_a_sentence(change, words):
    row = dict(zip(("measure", "value", "value_needed", "staff", "added_hprd", "residents"), change, strict=False))
    assert with_advice(WAY_UP.completed(pl.DataFrame([row])))["advice"].item() == words


@pytest.mark.parametrize("key", EDITIONS)
def test_a_survey_is_named_just_where_five_stars_in_both_other_domains_gain_nothing(key):
    month = edition(key)
    outcomes = planned(month, outlook=month.table("outlook").clear()).filter(change=1).select("ccn", "outcome")
    homes = month.ratings.rating_snapshot.join(outcomes, on="ccn", validate="1:1")
    assert homes.height == month.refresh.providers.height
    for home in homes.filter(pl.col("overall_stars") < 5, ~pl.col("special_focus")).rows(named=True):
        at_best = overall_stars(home["inspection_stars"], 5, 5, key)
        assert (home["outcome"] == "survey") == (at_best == home["overall_stars"]), home
    assert set(homes.filter(overall_stars=5)["outcome"]) == {"top"}
    assert set(homes.filter(pl.col("overall_stars").is_null())["outcome"]) <= {"unrated"}


def test_a_file_of_stars_alone_blames_no_survey():
    rows = hostile().table("way_up")
    assert set(rows["outcome"]) == {"blocked"}
    assert (
        rows["reason"].str.contains("could not try changes to staffing: its inputs are not in the month's files").all()
    )


def test_a_downgraded_staffing_star_is_left_out_and_the_plan_says_so():
    month = edition("2026-04")
    ccn = next(plan["ccn"][0] for plan in plans(month.table("way_up")) if set(plan["domain"]) == {"staffing"})
    audited = month.rerated(providers=with_cells(month.refresh.providers, ccn, staffing_footnote="25"))
    rows = planned(audited).filter(pl.col("outcome") != "wait", ccn=ccn)
    assert "staffing" not in rows["domain"].to_list()
    assert "could not try changes to staffing: the staffing data failed an audit." in (
        rows["left_out"][0] or rows["reason"][0]
    )


def test_hours_are_given_for_the_home_s_residents_and_are_the_fewest_that_do():
    month = edition("2026-04")
    plan = next(plan for plan in plans(month.table("way_up")) if plan["measure"].to_list() == [RN_HOURS])
    ccn, added = plan["ccn", "added_rn_hprd"].row(0)
    assert (
        tried(month, plan.with_columns(pl.col("added_rn_hprd") - 0.01))["overall"]["stars_after"]
        == plan["overall_stars"][0]
    )
    for residents, hours, staff in ((80, added * 80, added * 14), (None, None, None)):
        changed = month.rerated(providers=with_cells(month.refresh.providers, ccn, residents=residents))
        row = planned(changed).filter(ccn=ccn, measure=RN_HOURS)
        assert row["added_hours_per_day", "added_full_time_staff"].row() == pytest.approx((hours, staff), abs=0.006)
