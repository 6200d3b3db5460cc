"""Worked examples of why a star moved, on one home, and one real move."""

from dataclasses import replace

import polars as pl
import pytest

from fivestar_pipeline import api
from fivestar_pipeline.insights.changes.causes import rating_changes
from fivestar_pipeline.insights.changes.measures import staffing_causes
from fivestar_pipeline.insights.changes.rules import rule_changes
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.tables.provider_file import PROVIDERS
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.scoring.examples import BOOK, citation, frame, rated, shown, surveyed

HOME = surveyed("2022-06-01", "2021-06-01")
TURNOVER = {"total_turnover_pct": 40.0, "rn_turnover_pct": 40.0, "admin_departures": 0}


def inputs(points=15, cuts=(10, 20, 40, 80), home=HOME, qm=3, staffing=3, hours=None, **others):
    """A home that scores `points`. Its quality star is CMS's, and so is its staffing star unless it has `hours`."""
    measures = {f"cycle_{cycle}_deficiency_points": points for cycle in (1, 2)}
    measures |= {f"adjusted_{staff}_hprd": hours for staff in ("rn", "total", "weekend_total")}
    return {
        "providers": [home],
        "published": [{"qm_stars": qm, "staffing_stars": staffing}],
        "published_measures": [measures],
        "state_cut_points": [{f"max_{5 - at}_stars": cut for at, cut in enumerate(cuts)}],
    } | others


def causes(before, after, months=("2023-02", "2023-03")):
    earlier = rated(months[0], **before)
    now = rated(months[1], **after, previous_month=months[0], previous_inspection_ratings=earlier.inspection_ratings)
    refresh = Refresh(months[1], frame(PROVIDERS, after["providers"]), previous_month=months[0])
    rows = rating_changes(
        refresh, BOOK.in_force(months[1]), shown(now), shown(earlier), BOOK.in_force(months[0]).listing()
    )
    return {rating: (cause, detail) for rating, cause, detail in rows["rating", "cause", "detail"].rows()}


def test_a_worse_score_is_the_cause_unless_the_cut_points_alone_move_the_star():
    assert causes(inputs(), inputs(21))["inspection"] == (
        "cycle_points",
        "The score went from 15 to 21 (+6 from citations that we cannot list).",
    )
    for cut, expected in ((14, "cut_points"), (15, "cycle_points")):
        cause, detail = causes(inputs(), inputs(20, cuts=(10, cut, 40, 80)))["inspection"]
        assert cause == expected
        assert detail.endswith(f"4 stars was 20 in February 2023, and is now {cut}.")


def test_an_overall_move_names_every_domain_behind_it_and_no_other():
    cause, detail = causes(inputs(qm=2, staffing=2), inputs(21, qm=1, staffing=3))["overall"]
    assert cause == "cycle_points"
    assert (
        detail.startswith("Health inspections went from 4 to 3 stars.")
        and "Quality measures went from 2 to 1 star. We copied" in detail
    )
    assert "Staffing" not in detail


def test_the_domain_that_moves_the_overall_star_furthest_is_its_cause():
    cause, detail = causes(inputs(30, qm=5), inputs(41, qm=1))["overall"]
    assert (
        cause == "carried"
        and detail.startswith("Quality measures went from 5 to 1 star.")
        and "inspections went from 3 to 2" in detail
    )


def test_the_cap_on_a_one_star_inspection_is_named_where_it_binds():
    assert (
        "caps the overall star at 2" in causes(inputs(80, qm=5, staffing=5), inputs(81, qm=5, staffing=5))["overall"][1]
    )
    assert "caps" not in causes(inputs(80, qm=5), inputs(81, qm=5))["overall"][1]


def test_a_new_overall_rule():
    same = inputs(30, staffing=4)
    assert causes(same, same, ("2022-06", "2022-07")) == {
        "overall": ("method", "It now takes 5 staffing stars to add an overall star, not 4.")
    }


def test_a_rule_on_citations_is_the_cause_only_of_the_citations_that_it_touches():
    months, plain = ("2022-12", "2023-01"), citation("2022-06-01", "D", tag="0880")
    disputed = inputs(citations=[plain, citation("2022-06-01", "G", under_idr=True)])
    assert causes(disputed, disputed, months)["inspection"] == (
        "method",
        "Citations under dispute no longer count. The score went from 14.4 to 2.4 (-12 from the new rule).",
    )
    added = inputs(citations=[plain, citation("2022-12-01", "G", "complaint")])
    assert causes(inputs(citations=[plain]), added, months)["inspection"][0] == "complaint_added"


def test_a_survey_that_the_freeze_kept_out_comes_in_by_method():
    before, after = (
        inputs(home=surveyed("2017-06-01", "2016-06-01")),
        inputs(50, home=surveyed("2018-06-01", "2017-06-01")),
    )
    cause, detail = causes(before, after, ("2019-03", "2019-04"))["inspection"]
    assert cause == "method" and "Surveys from 2017-11-28 on now count." in detail


def test_a_downgrade_that_is_shown_another_way():
    same = inputs(home=HOME | {"staffing_footnote": "12"}, hours=4.0)
    cause, detail = causes(same, same, ("2020-06", "2020-07"))["staffing"]
    assert cause == "method" and detail.startswith("A downgrade is now shown as no star.")


def test_a_new_case_mix_system_is_the_cause_of_other_hours_but_not_of_other_turnover():
    months, before = ("2024-06", "2024-07"), inputs(home=HOME | TURNOVER, hours=6.0)
    cause, detail = causes(before, inputs(home=HOME | TURNOVER, hours=3.0), months)["staffing"]
    assert cause == "method" and "by PDPM, not RUG-IV" in detail
    worse = inputs(home=HOME | dict.fromkeys(TURNOVER, 90), hours=6.0)
    assert causes(before, worse, months)["staffing"][0] == "staffing_measure"


def test_an_overall_star_that_cms_does_not_display():
    home = surveyed("2017-06-01", "2016-06-01")
    hidden = inputs(home=home | {"overall_footnote": "Rating Not Displayed"})
    assert rated("2018-03", **hidden).rating_snapshot["inspection_stars", "overall_stars"].row(0) == (4, None)
    assert causes(hidden, inputs(home=home), ("2018-02", "2018-03")) == {
        "overall": ("exception", "This no longer applies: CMS's footnote withholds the overall star.")
    }


@pytest.mark.parametrize(("month", "changed"), [("2018-02", False), ("2012-07", True)])
def test_a_new_rule_with_the_same_figures_is_no_change(month, changed):
    earlier = BOOK.in_force("2018-01" if month == "2018-02" else "2010-11").listing()
    assert bool(rule_changes(BOOK.in_force(month), earlier).among("citation_points")) == changed


def test_an_operators_rule_is_named_by_its_file():
    rules = BOOK.in_force("2026-04")
    rule = rules.by_name["qm_points.ls_falls"]
    own = replace(rule, file="ours.toml", from_operator=True, body=rule.body.model_copy(update={"minimum_homes": 9}))
    changes = rule_changes(replace(rules, by_name=rules.by_name | {rule.name: own}), rules.listing())
    assert changes.words("qm_points") == 'Your rule file ours.toml changed the points for "Falls with major injury, %".'


def test_a_real_fall_of_two_overall_stars_is_laid_to_both_of_its_domains(real_data, tmp_path):
    workspace = workspace_at(tmp_path)
    for month in ("2024-03", "2024-04"):
        stored = build_month(workspace, real_data / "ak-history" / f"ProviderInfo_{month}.csv")
    row = stored.table("rating_changes").filter(ccn="025024", rating="overall").row(0, named=True)
    assert (row["stars_before"], row["stars_after"], row["cause"]) == (4, 2, "method")
    for words in (
        "Staffing went from 5 to 4 stars.",
        "now gets the lowest points",
        "administrators who left",
        "Quality measures went from 2 to 1 star.",
    ):
        assert words in row["detail"]


@pytest.mark.long
def test_new_thresholds_are_no_cause_where_the_score_fell_as_far_and_an_estimate_says_so(real_data, data_dir):
    workspace = workspace_at(data_dir)
    for name in ("2026-06-ri", "2026-07-ri"):
        stored = build_month(workspace, real_data / name)
    moves = stored.table("rating_changes").filter(rating="long_stay")
    # Its 555 points were two stars in June too, when three took 566.
    fallen = moves.filter(ccn="415075").row(0, named=True)
    assert (fallen["stars_after"], fallen["cause"]) == (2, "quality_measure") and "to 555" in fallen["detail"]
    by_method = moves.filter(cause="method")["detail"]
    assert len(by_method) and by_method.str.contains("are our estimate").all()
    notes = [api.explain("415075", month, data_dir=data_dir)["quality"]["note"] for month in ("2026-06", "2026-07")]
    assert notes[0] is None and "our estimate" in notes[1]


@pytest.mark.parametrize(("hours", "cause"), [(2.0, "staffing_measure"), (9.0, "method")])
def test_a_new_staffing_threshold_is_the_cause_only_of_a_fall_that_needed_it(hours, cause):
    home, rules = HOME | TURNOVER, BOOK.in_force("2023-03")
    rule = rules.by_name["staffing_stars"]
    harder = replace(rule, file="ours.toml", body=rule.body.model_copy(update={"minimum_scores": (155, 205, 255, 379)}))
    rules = replace(rules, by_name=rules.by_name | {rule.name: harder})
    before, now = (
        rated(month, **inputs(home=home, hours=each)) for month, each in (("2023-02", 9.0), ("2023-03", hours))
    )
    refresh = Refresh("2023-03", frame(PROVIDERS, [home]), previous_month="2023-02")
    moved = pl.DataFrame({"ccn": refresh.providers["ccn"], "rating": "staffing", "stars_before": 5})
    moved = moved.with_columns(stars_after=now.staffing_points["staffing_stars"].clip(upper_bound=4), rise=-1)
    changes = rule_changes(rules, BOOK.in_force("2023-02").listing())
    assert staffing_causes(moved, refresh, rules, now, before, changes)["cause"].to_list() == [cause]


def test_turnover_that_is_rated_for_the_first_time_is_the_method_s_doing():
    months, high = ("2021-08", "2022-08"), {"total_turnover_pct": 95.0, "rn_turnover_pct": 95.0, "admin_departures": 3}
    cause, detail = causes(inputs(hours=9.0), inputs(home=HOME | high, hours=9.0), months)["staffing"]
    assert cause == "method" and "turnover among them" in detail and "no figure" not in detail
