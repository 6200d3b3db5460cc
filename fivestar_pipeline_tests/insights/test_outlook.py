from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from fivestar_pipeline.insights.outlook.ageing import ageing
from fivestar_pipeline.periods import add_months, first_day
from fivestar_pipeline.rules.staffing import StaffingStars
from fivestar_pipeline.scoring.inspections.citations import citation_points
from fivestar_pipeline.scoring.inspections.cycles import inspection_cycles
from fivestar_pipeline.scoring.inspections.stars import inspection_ratings, weighted_scores
from fivestar_pipeline.scoring.quality.points import qm_points
from fivestar_pipeline.scoring.quality.stars import qm_scores
from fivestar_pipeline.scoring.rescoring import with_fixed_limits
from fivestar_pipeline.scoring.scales import stars_from
from fivestar_pipeline.tables.refresh_files import CITATIONS, INTERVALS

from ..worked import EDITIONS, edition, real


def aged_month_by_month(month):
    """The plain way: rate every later month in turn, on today's cut points."""
    refresh, ratings = month.refresh, month.ratings
    now = dict(month.table("rating_snapshot").select("ccn", "inspection_stars").drop_nulls().rows())
    first, previous = {}, ratings.inspection_ratings
    # CMS's counts of citations are this month's, and would mark a later month's as incomplete.
    uncounted = refresh.providers.with_columns(pl.col("^cycle_._citations$") * None)
    for ahead in range(1, 38):
        key = add_months(refresh.month, ahead)
        later = replace(
            refresh,
            month=key,
            intervals=INTERVALS.empty(),
            providers=uncounted.with_columns(processing_date=first_day(key)),
            previous_month=add_months(key, -1),
            previous_inspection_ratings=previous,
            previous_published_ratings=month.published.clear(),
        )
        cited = citation_points(later, month.rules)
        scores = weighted_scores(later, inspection_cycles(later, cited, month.rules))
        previous = inspection_ratings(later, later, scores, ratings.inspection_cut_points, cited, month.rules)
        for ccn, stars in previous.select("ccn", "inspection_stars").rows():
            if ccn in now and stars != now[ccn]:
                first.setdefault(ccn, (key, stars))
    return first


@pytest.mark.parametrize("key", ["2021-11", "2026-04"])
def test_the_ageing_month_is_the_one_found_by_rating_each_later_month(key):
    month = edition(key)
    rows = month.table("outlook").select("ccn", "ageing_month", "ageing_stars").drop_nulls().rows()
    assert len(rows) > 40
    assert {ccn: (when, stars) for ccn, when, stars in rows} == aged_month_by_month(month)


def test_nothing_ages_during_the_freeze():
    assert edition("2018-07").table("outlook")["ageing_month"].count() == 0


def with_only_complaints(month, *complaints):
    """A home whose record is these complaints, against cut points that give any small score five stars."""
    ccn = month.ratings.rating_snapshot.filter(inspection_basis="records")["ccn"][0]
    rows = pl.DataFrame(complaints, ["survey_date", "tag", "scope_severity"], orient="row")
    own = CITATIONS.completed(
        rows.with_columns(ccn=pl.lit(ccn), standard=False, complaint=True, infection_control=False)
    )
    providers = month.refresh.providers.filter(ccn=ccn).with_columns(pl.col("^cycle_._standard_citations$") * 0)
    cuts = month.refresh.state_cut_points.with_columns(pl.col("^max_.*$") + 500)
    month = month.rerated(providers=providers, citations=own, state_cut_points=cuts, previous_month=None)
    return month.ratings.rating_snapshot["inspection_stars"][0], ageing(month.refresh, month.rules, month.ratings)


@pytest.mark.parametrize(("day", "lapses"), [(date(2025, 6, 30), "2026-07"), (date(2025, 7, 1), "2026-08")])
def test_the_abuse_icon_lapses_when_its_complaint_is_a_year_old(day, lapses):
    stars, aged = with_only_complaints(edition("2026-04"), (day, "0600", "G"))
    assert (stars, aged.row(0)[1:]) == (2, (lapses, 5))


def test_ageing_gives_the_icon_when_one_of_two_recent_citations_becomes_a_prior_one():
    stars, aged = with_only_complaints(
        edition("2026-04"), (date(2025, 5, 9), "0600", "D"), (date(2026, 2, 9), "0602", "D")
    )
    assert (stars, aged.row(0)[1:]) == (5, ("2026-06", 2))


@pytest.mark.parametrize("key", EDITIONS)
def test_the_inspection_points_named_gain_the_star_and_fewer_do_not(key):
    month = edition(key)
    homes = month.table("outlook").join(month.ratings.inspection_ratings.drop("inspection_stars"), on="ccn")
    homes = homes.filter(pl.col("inspection_stars").is_not_null())

    def stars_at(change):
        scores = homes.select(
            "ccn",
            "state",
            "basis",
            "too_new",
            "cycle_1_survey_date",
            blank_revisits=False,
            inspection_score=(pl.col("inspection_score") + change).round(3),
        )
        fresh = replace(month.refresh, previous_month=None)
        rated = inspection_ratings(
            fresh, fresh, scores, month.ratings.inspection_cut_points, month.ratings.citation_points, month.rules
        )
        return rated["inspection_stars"] - homes["inspection_stars"]

    needed, margin = pl.col("inspection_points_to_next"), pl.col("inspection_margin_points")
    assert stars_at(-needed).count() > 80
    assert (stars_at(-needed) >= 1).all()
    assert (stars_at(pl.when(needed > 0.001).then(0.001 - needed)) <= 0).all()
    assert (stars_at(margin) >= 0).all()
    assert (stars_at(margin + 0.001) < 0).all()


def test_the_staffing_points_named_gain_the_star_and_fewer_do_not():
    month = edition("2026-04")
    homes = month.table("outlook").join(month.ratings.staffing_points.select("ccn", "staffing_score"), on="ccn")

    def gain(change):
        stars = stars_from(pl.col("staffing_score") + change, month.rules[StaffingStars].minimum_scores)
        return set(homes.select(stars - pl.col("staffing_stars")).to_series().drop_nulls())

    needed, margin = pl.col("staffing_points_to_next"), pl.col("staffing_margin_points")
    assert [gain(needed), gain(needed - 1), gain(-margin), gain(-margin - 1)] == [{1}, {0}, {0}, {-1}]


@pytest.mark.parametrize("key", EDITIONS)
def test_every_quality_value_named_gains_just_the_points_and_stars_that_it_says(key):
    month = edition(key)
    named = month.table("outlook_measures").filter(domain="qm", rank=1)
    fixed = with_fixed_limits(month.refresh, month.rules)

    def points_with(value):
        values = month.refresh.measure_values.update(named.select("ccn", "measure", value=value), on=["ccn", "measure"])
        points = qm_points(replace(month.refresh, measure_values=values), fixed)
        return month.ratings.qm_points.update(
            points.join(named, on=["ccn", "measure"], how="semi"), on=["ccn", "measure"]
        )

    def gained(points):
        both = points.join(month.ratings.qm_points, on=["ccn", "measure"]).join(
            named, on=["ccn", "measure"], how="semi"
        )
        return (both.sort("ccn")["points"] - both.sort("ccn")["points_right"]).to_list()

    needed = pl.col("value_needed")
    reached = points_with(needed)
    assert gained(reached) == named["points_gained"].to_list()
    assert set(gained(points_with(needed + (pl.col("value") - needed).sign() * 0.11))) == {0}
    stars = qm_scores(month.refresh, reached, month.rules)["qm_stars"] - month.ratings.qm_scores["qm_stars"]
    stars = month.ratings.qm_scores.select("ccn", gain=stars.fill_null(0)).join(named, on="ccn")
    assert stars["stars_gained"].sum() > 5
    assert stars["gain"].to_list() == stars["stars_gained"].to_list()


@pytest.mark.parametrize("key", ["2021-11", "2026-04"])
def test_making_the_change_that_the_outlook_names_gains_the_star(key):
    month = edition(key)
    groups = month.table("outlook_measures").partition_by("domain", "stars_gained")
    rows = [row for group in groups for row in group.sample(min(2, group.height), seed=1).to_dicts()]
    assert {(row["domain"], row["stars_gained"]) for row in rows} >= {
        (d, n) for d in ("staffing", "qm") for n in (0, 1)
    }
    for row in rows:
        rating = month.what_if(row["ccn"], {row["measure"]: row["value_needed"]})[0][row["domain"]]
        assert rating["stars_after"] - rating["stars_before"] == row["stars_gained"], row


def test_no_distance_is_given_where_no_score_decides_the_star():
    month = edition("2026-04")
    homes = month.table("outlook").join(
        month.ratings.rating_snapshot.select("ccn", "abuse_icon", "staffing_reason"), on="ccn"
    )
    capped, downgraded = homes.filter("abuse_icon", inspection_stars=2), homes.drop_nulls("staffing_reason")
    assert capped.height and capped["inspection_points_to_next"].count() == 0
    assert capped["inspection_note"].str.contains("abuse icon").all()
    assert downgraded.height and downgraded["staffing_points_to_next"].count() == 0


def test_new_jersey(real_data):
    month = real(real_data / "2026-10-nj")
    home = month.table("outlook").filter(ccn="315019").row(0, named=True)
    # A score of 28 between cut points of 18 and 37; 235 staffing points between 205 and 255.
    assert (home["inspection_points_to_next"], home["inspection_margin_points"]) == (10, 9)
    assert (home["staffing_points_to_next"], home["staffing_margin_points"]) == (20, 30)
    # Our quality score rests on withheld values, and does not give CMS's star.
    assert (home["qm_stars"], home["our_qm_stars"], home["qm_margin_points"]) == (4, 5, None)


def test_a_carried_star_has_no_outlook(real_data):
    month = real(real_data / "2021-08-national")
    assert month.table("outlook")["qm_margin_points"].count() == 0
    assert set(month.table("outlook_measures")["domain"]) == {"staffing"}
