from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from fivestar_pipeline.insights.changes.causes import rating_changes
from fivestar_pipeline.insights.measure_words import THING
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.tables.refresh_files import CITATIONS
from fivestar_pipeline.tables.titles import RATINGS

from ..scoring.examples import shown
from ..worked import edition, generated, with_cells


def changes(before, after, ccn):
    """Each of a home's ratings that moved, with its cause and detail."""
    refresh = replace(after.refresh, previous_month="2026-03")
    rows = rating_changes(
        refresh, after.rules, shown(after.ratings), shown(before.ratings), before.rules.listing()
    ).filter(ccn=ccn)
    return {rating: (cause, detail) for rating, cause, detail in rows["rating", "cause", "detail"].rows()}


@pytest.fixture(scope="module")
def month():
    return edition("2026-04").rerated(previous_month=None)


def home(month, **wanted):
    return month.ratings.rating_snapshot.filter(abuse_icon=False, **wanted)["ccn"][0]


def cited(month, ccn, day, tag="0689", letter="L", standard=False):
    row = {"ccn": ccn, "survey_date": day, "tag": tag, "scope_severity": letter, "standard": standard}
    added = CITATIONS.completed(pl.DataFrame([row | {"complaint": not standard, "infection_control": False}]))
    return pl.concat([month.refresh.citations, added])


@pytest.mark.parametrize("months", [("2026-03", "2026-04"), ("2022-06", "2022-07")])
def test_every_star_that_moved_is_listed_once_with_a_cause(months):
    month = generated(*months)
    before = (
        month.workspace.store.require(MONTHLY, months[0])
        .table("rating_snapshot")
        .rows_by_key("ccn", named=True, unique=True)
    )
    now = month.ratings.rating_snapshot.rows_by_key("ccn", named=True, unique=True)
    moved = [
        (ccn, name, before[ccn][f"{name}_stars"], now[ccn][f"{name}_stars"])
        for ccn in sorted(before.keys() & now.keys())
        for name in sorted(RATINGS)
        if before[ccn][f"{name}_stars"] != now[ccn][f"{name}_stars"]
    ]
    listed = month.table("rating_changes").filter(~pl.col("cause").is_in(["opened", "closed"]))
    assert len(moved) > 50
    assert listed["ccn", "rating", "stars_before", "stars_after"].rows() == moved
    assert "unexplained" not in listed["cause"]


def test_the_first_month_stored_has_none():
    assert edition("2021-11").table("rating_changes").is_empty()


def test_a_complaint_added_moves_the_inspection_star_and_the_overall_one(month):
    ccn = home(month, inspection_stars=4)
    found = changes(month, month.rerated(citations=cited(month, ccn, date(2026, 3, 2))), ccn)
    assert {rating: cause for rating, (cause, _) in found.items()} == dict.fromkeys(
        ("inspection", "overall"), "complaint_added"
    )
    assert found["overall"][1].startswith("Health inspections went from 4 to 1 star.")


def test_a_complaint_that_ages_differs_from_one_that_is_withdrawn(month):
    ccn = home(month, inspection_stars=5)
    before = month.rerated(citations=cited(month, ccn, date(2025, 4, 2)))
    later = month.refresh.intervals.with_columns(pl.col("first_day", "last_day").dt.offset_by("1mo"))
    assert changes(before, before.rerated(intervals=later), ccn)["inspection"][0] == "complaint_aged"
    assert changes(before, month, ccn)["inspection"][0] == "citation_revised"


def test_a_new_survey(month):
    ccn, day = home(month, inspection_stars=4), date(2026, 4, 1)
    providers = with_cells(month.refresh.providers, ccn, cycle_1_survey_date=day)
    after = month.rerated(providers=providers, citations=cited(month, ccn, day, standard=True))
    cause, detail = changes(month, after, ccn)["inspection"]
    assert cause == "new_survey" and "April 1, 2026" in detail


def test_a_revisit(month):
    ccn = home(month, inspection_stars=3)
    after = month.rerated(providers=with_cells(month.refresh.providers, ccn, cycle_1_revisits=4, cycle_2_revisits=4))
    assert changes(month, after, ccn)["inspection"][0] == "revisit"


def test_the_abuse_icon_comes_and_goes(month):
    ccn = home(month, inspection_stars=5)
    after = month.rerated(citations=cited(month, ccn, date(2026, 3, 2), "0600", "G"))
    assert changes(month, after, ccn)["inspection"][0] == changes(after, month, ccn)["inspection"][0] == "abuse_icon"


def test_cut_points_alone(month):
    ccn = home(month, inspection_stars=3)
    after = month.rerated(state_cut_points=month.refresh.state_cut_points.with_columns(pl.col("^max_.*$") * 3))
    cause, detail = changes(month, after, ccn)["inspection"]
    assert cause == "cut_points" and "The state's limit for" in detail


def test_a_staffing_measure_and_an_exception(month):
    ccn = home(month, staffing_stars=4)
    fewer = month.rerated(providers=with_cells(month.refresh.providers, ccn, reported_rn_hprd=0.05))
    cause, detail = changes(month, fewer, ccn)["staffing"]
    assert cause == "staffing_measure" and detail.startswith("Adjusted RN hours")
    downgraded = month.rerated(providers=with_cells(month.refresh.providers, ccn, staffing_footnote="25"))
    assert changes(month, downgraded, ccn)["staffing"] == (
        "exception",
        "This now applies: the staffing data failed an audit.",
    )


def test_a_quality_measure(month):
    near = month.table("outlook_measures").filter(domain="qm", stars_gained=1).head(1)
    values = month.refresh.measure_values.update(
        near.select("ccn", "measure", value="value_needed"), on=["ccn", "measure"]
    )
    cause, detail = changes(month, month.rerated(measure_values=values), near["ccn"][0])["qm"]
    assert cause == "quality_measure" and detail.lower().startswith(near.select(THING).item().lower())


def test_special_focus(month):
    ccn = home(month, inspection_stars=1)
    after = month.rerated(providers=with_cells(month.refresh.providers, ccn, special_focus=True))
    assert {cause for cause, _ in changes(month, after, ccn).values()} == {"special_focus"}


def test_homes_that_open_and_close(month):
    ccn = home(month, inspection_stars=3)
    without = month.rerated(providers=month.refresh.providers.remove(ccn=ccn))
    assert changes(month, without, ccn) == {"overall": ("closed", None)}
    assert changes(without, month, ccn) == {"overall": ("opened", None)}


def test_a_change_of_method_is_the_cause_only_where_it_moves_the_star():
    causes = generated("2022-06", "2022-07").table("rating_changes")
    assert set(causes.filter(rating="rn_staffing")["cause"]) - {"special_focus"} == {"method"}
    assert "method" in causes.filter(rating="staffing")["cause"]
    assert "method" not in causes.filter(rating="inspection")["cause"]
    # One long-stay table changes in April 2026, along with a quarter's values.
    causes = edition("2026-04").table("rating_changes")
    assert {"method", "quality_measure"} <= set(causes.filter(rating="long_stay")["cause"])
    assert "method" not in causes.filter(rating="short_stay")["cause"]


def test_a_copied_star_is_given_no_cause(month):
    ccn = home(month, qm_stars=3)
    copied = replace(month, published=with_cells(month.published, ccn, qm_stars=4))
    assert (
        changes(month, copied.rerated(measure_values=month.refresh.measure_values.clear()), ccn)["qm"][0] == "carried"
    )
