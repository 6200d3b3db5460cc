"""`explain` and `what-if` as a reader meets them."""

import json
import shlex

import polars as pl
import pytest

from fivestar_pipeline import api
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.tables.standing import OTHER_HOURS, RN_HOURS, WEEKEND_HOURS

from ..building import build_month, workspace_at
from ..worked import edition, hostile, with_cells

REPORTED = ("reported_rn_hprd", "reported_total_hprd", "reported_weekend_total_hprd")


@pytest.fixture
def month():
    return edition("2026-04")


@pytest.fixture
def data_dir(month):
    return month.data_dir


def needing_hours(month):
    return month.table("way_up").filter(measure=RN_HOURS).sort("plan_steps", "ccn").row(-1, named=True)


def words(result):
    assert result.code == 0, result.err
    return " ".join(result.out.split())


@pytest.mark.parametrize("measure", [RN_HOURS, OTHER_HOURS, WEEKEND_HOURS, "ls_falls"])
def test_the_command_that_explain_offers_gains_the_star(month, fivestar, measure):
    plan = month.table("way_up").filter(measure=measure).row(0, named=True)
    shown = fivestar("explain", plan["ccn"])
    assert plan["advice"] in words(shown)
    (offered,) = [line for line in shown.out.splitlines() if line.startswith("Try it: fivestar ")]
    overall = json.loads(fivestar(*shlex.split(offered)[3:], "--json").out)["ratings"][0]
    assert (overall["stars_before"], overall["stars_after"]) == (plan["overall_stars"], plan["overall_stars_after"])


def test_explain_says_when_only_a_survey_can_help(month, fivestar):
    ccn = month.table("way_up").filter(outcome="survey")["ccn"][0]
    assert "Only a better survey can gain a star" in words(fivestar("explain", ccn))


def test_explain_says_first_that_waiting_gains_the_star(month, fivestar):
    plan = (
        month.table("way_up")
        .filter(outcome="plan", change=2)
        .join(month.table("way_up").filter(outcome="wait"), on="ccn")
    )
    shown = words(fivestar("explain", plan["ccn"][0])).split("The easiest way up")[1]
    assert 0 < shown.index("Waiting gains a star") < shown.index("Without waiting") < shown.index(plan["advice"][0])


def test_explain_says_when_nothing_is_within_reach_and_what_is_nearest(month, fivestar):
    plan = month.table("way_up").filter(outcome="out_of_reach", change=1).row(0, named=True)
    shown = words(fivestar("explain", plan["ccn"]))
    assert shown.index("No change within reach gains a star. The nearest plan") < shown.index(plan["advice"])


def test_explain_gives_the_place_in_line_for_special_focus(month, fivestar):
    homes = month.table("special_focus")
    first, sixth, held = (
        homes.filter(test)[0] for test in (pl.col("state_rank") == 1, pl.col("state_rank") == 6, "in_program")
    )
    assert "on our list of 5 candidates" in words(fivestar("explain", first["ccn"].item()))
    assert f"Another {sixth['points_from_list'].item():g} point" in words(fivestar("explain", sixth["ccn"].item()))
    assert "Not ranked: it is in the Special Focus program." in words(fivestar("explain", held["ccn"].item()))


@pytest.mark.parametrize(("key", "rated"), [("2021-11", REPORTED[:2]), ("2026-04", REPORTED)])
def test_added_rn_hours_rate_as_a_file_with_those_hours_would(key, rated):
    month = edition(key)
    ccn = needing_hours(month)["ccn"]
    home = month.refresh.providers.filter(ccn=ccn)
    more = with_cells(month.refresh.providers, ccn, **{name: home[name].item() + 0.9 for name in rated})
    whole = month.rerated(providers=more).ratings.rating_snapshot.filter(ccn=ccn)
    stars, notes = api.what_if(ccn, add_rn_hprd=0.9, data_dir=month.data_dir)
    staffing = stars.filter(rating="staffing").row(0, named=True)
    assert (staffing["stars_after"], staffing["score_after"]) == whole["staffing_stars", "staffing_score"].row()
    assert staffing["stars_after"] > staffing["stars_before"] and "alone" not in " ".join(notes)


@pytest.mark.parametrize(("way", "rises"), [(OTHER_HOURS, (0, 0.7, 0.7)), (WEEKEND_HOURS, (0, 0.2, 0.7))])
def test_other_added_hours_rate_as_a_file_with_those_hours_would(month, way, rises):
    ccn = needing_hours(month)["ccn"]
    home = month.refresh.providers.filter(ccn=ccn)
    more = {name: home[name].item() + 0.1 + rise for name, rise in zip(REPORTED, rises, strict=True)}
    whole = month.rerated(providers=with_cells(month.refresh.providers, ccn, **more)).ratings.rating_snapshot
    after, only_rns = (month.what_if(ccn, values, add_rn_hprd=0.1)[0]["staffing"] for values in ({way: 0.7}, {}))
    assert after["score_after"] == whole.filter(ccn=ccn)["staffing_score"].item() > only_rns["score_after"]


def test_setting_rn_hours_still_leaves_the_others_alone(month):
    ccn = needing_hours(month)["ccn"]
    hours = month.refresh.providers.filter(ccn=ccn)["reported_rn_hprd"].item()
    alone, notes = month.what_if(ccn, {"reported_rn_hprd": hours + 0.9})
    assert "Only RN hours changed" in notes
    assert alone["staffing"]["score_after"] < month.what_if(ccn, add_rn_hprd=0.9)[0]["staffing"]["score_after"]


def test_added_hours_meet_the_limit_on_total_hours(month):
    after, notes = month.what_if(needing_hours(month)["ccn"], add_rn_hprd=12)
    assert after["staffing"]["stars_after"] is None and "no valid staffing hours" in notes


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--add-rn-hprd -0.1", "from 0 to 24, not -0.1"),
        ("--add-rn-hprd nan", "from 0 to 24, not nan"),
        ("--add-rn-hprd 0.1 --set adjusted_total_hprd=4", "Add RN hours or set adjusted_total_hprd, not both"),
        ("--set add_weekend_hprd=0.1 --set reported_total_hprd=4", "Add hours or set reported_total_hprd, not both"),
        ("--set add_lpn_aide_hprd=-1", "add_lpn_aide_hprd must be a number from 0 to 24, not -1"),
    ],
)
def test_hours_that_cannot_be_added_are_refused(month, fivestar, flags, message):
    result = fivestar("what-if", needing_hours(month)["ccn"], *flags.split())
    assert result.code and message in result.err


def test_hours_cannot_be_added_to_a_star_that_is_not_computed():
    with pytest.raises(FivestarError, match="do not work out this home's staffing star"):
        hostile().what_if("015001", add_rn_hprd=0.1)


def test_a_count_of_residents_that_is_no_number_costs_no_home(tmp_path):
    cells = ["81.5", "81,5", "1,012.5", "many", "-3", ""]
    homes = {"ccn": [f"01500{at}" for at in range(6)], "state": "XA", "overall_stars": 3, "residents": cells}
    pl.DataFrame(homes).write_csv(tmp_path / "homes.csv")
    stored = build_month(workspace_at(tmp_path / "store", STRICT="1"), tmp_path / "homes.csv", "2026-04")
    assert stored.table("providers")["residents"].to_list() == [81.5, 81.5, 1012.5, None, None, None]
