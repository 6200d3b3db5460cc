"""Worked examples of a forecast of October 2025, from September."""

from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest

from fivestar_pipeline.forecast.inputs import Records, Start, last_days
from fivestar_pipeline.forecast.movement import Spread, measured_movement
from fivestar_pipeline.forecast.scores import forecast_scores, tally
from fivestar_pipeline.forecast.stars import NothingToForecast, forecast
from fivestar_pipeline.graphs.monthly import rate
from fivestar_pipeline.periods import quarter_days
from fivestar_pipeline.records.month_link import due_month
from fivestar_pipeline.rules.records import StaffingLevels
from fivestar_pipeline.scenarios.restate import restate
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.scoring.staffing.census import census
from fivestar_pipeline.scoring.staffing.levels import staffing_levels
from fivestar_pipeline.tables.provider_file import PROVIDERS, PUBLISHED_RATINGS
from fivestar_pipeline.tables.quarter_results import CASE_MIX, PBJ_DAILY, TURNOVER
from fivestar_pipeline.tables.refresh_files import OWN_MEASURES, STATE_AVERAGES

from ..scoring.examples import BOOK, frame
from ..worked import edition, generated

RESIDENTS = 100
# The nation's case mix, so that adjusted hours are the reported ones.
CASE_MIX_HOURS = {"case_mix_rn_hprd": 0.6, "case_mix_total_hprd": 4.0, "case_mix_weekend_total_hprd": 3.5}
REPORTED = {"reported_rn_hprd": 0.45, "reported_total_hprd": 3.3, "reported_weekend_total_hprd": 3.3}
# 25 + 25 + 30 points. With 40 + 40 + 30 for those hours the score is 190, and two stars start at 155.
TURNOVER_HELD = {"total_turnover_pct": 50.0, "rn_turnover_pct": 50.0, "admin_departures": 0}
STILL = Spread(low=1, high=1, pairs=1)
NO_MOVEMENT = measured_movement().model_copy(
    update=dict.fromkeys(("case_mix_rn", "case_mix_total", "hours_rn", "hours_total"), (STILL,))
    | dict.fromkeys(("staffing_stars", "inspection_stars", "qm_stars"), ((0, 0, 0, 0, 1, 0, 0, 0, 0),))
    | {"turnover_points": (Spread(low=0, high=0, pairs=1),)}
)


def start_of(homes, month="2025-09"):
    providers = [{"ccn": ccn} | CASE_MIX_HOURS | REPORTED | TURNOVER_HELD | cells for ccn, cells in homes.items()]
    nation = {"state": "NATION", "nursing_case_mix_index": 1.5, "reported_rn_hprd": 0.6, "reported_total_hprd": 4.0}
    averages = frame(STATE_AVERAGES, [nation | CASE_MIX_HOURS | {"reported_weekend_total_hprd": 3.5}])
    refresh, rules = Refresh(month, frame(PROVIDERS, providers), state_averages=averages), BOOK.in_force(month)
    published = frame(PUBLISHED_RATINGS, [{"ccn": ccn, "inspection_stars": 3, "qm_stars": 3} for ccn in homes])
    return Start(refresh, rate(refresh, rules, published), rules)


def days(rn, total, count=91):
    return [(rn, total)] * count


def records_of(hours, quarter="2025Q2", **tables):
    first = quarter_days(quarter)[0]
    rows = [
        {"ccn": ccn, "date": first + timedelta(days=at), "residents": RESIDENTS, "incomplete": False}
        | {"rn_hours": rn * RESIDENTS, "lpn_hours": (total - rn) * 30.0, "aide_hours": (total - rn) * 70.0}
        for ccn, each in hours.items()
        for at, (rn, total) in enumerate(each)
    ]
    daily, rule = frame(PBJ_DAILY, rows), BOOK.in_force(due_month(quarter))[StaffingLevels]
    return Records(quarter, staffing_levels(daily, census(daily, None), quarter, rule), last_days(daily), **tables)


def made(start, records, movement=NO_MOVEMENT, own=None, notes=None):
    own, rules = OWN_MEASURES.empty() if own is None else own, BOOK.in_force(due_month(records.quarter))
    return forecast(start, records, own, rules, movement, [] if notes is None else notes)


def homes_of(table):
    return {row["ccn"]: row for row in table.rows(named=True)}


def cells(home, names):
    return tuple(home[name] for name in names.split())


def test_new_hours_are_rated_on_what_the_month_holds():
    no_case_mix = dict.fromkeys((*CASE_MIX_HOURS, *REPORTED))
    start = start_of(
        {name: {} for name in ("under", "on", "three days", "four days", "too many", "not sent")}
        | {"downgraded": {"staffing_footnote": "23", "reported_staffing_footnote": "6"} | no_case_mix}
        | {"sicker": {name: 2 * hours for name, hours in CASE_MIX_HOURS.items()}, "focus": {"special_focus": True}}
    )
    hours = {"under": days(0.512, 3.5), "on": days(0.513, 3.5), "too many": days(1.0, 13.0), "new": days(1.0, 4.0)}
    hours |= {
        "three days": days(0.0, 3.5, 3) + days(0.55, 3.5, 88),
        "four days": days(0.0, 3.5, 4) + days(0.55, 3.5, 87),
    }
    hours |= {"downgraded": days(0.513, 3.5), "sicker": days(1.026, 7.0), "focus": days(0.513, 3.5)}
    homes = homes_of(made(start, records_of(hours), notes=(notes := [])))
    assert {ccn: cells(home, "staffing_score staffing_stars overall_stars") for ccn, home in homes.items()} == {
        "under": (205, 3, 3),
        **dict.fromkeys(("on", "three days", "downgraded", "sicker"), (215, 3, 3)),
        "four days": (215, 1, 2),
        "too many": (None, None, 3),
        "focus": (215, None, None),
    }
    assert cells(homes["on"], "for_month from_month staffing_stars_before") == ("2025-10", "2025-09", 2)
    assert cells(homes["on"], "hours_part case_mix_part turnover_part inspection_part qm_part") == (
        "new",
        *["held"] * 4,
    )
    assert homes["on"]["inspection_note"] == homes["on"]["qm_note"] == "it is copied from CMS's star of 2025-09"
    assert homes["downgraded"]["case_mix_part"] == "state_median"
    assert homes["too many"]["staffing_note"] == "total hours over 12 per resident day"
    assert notes == ["Not in 2025-09, and so not forecast: 1 home (first: new)."]
    with pytest.raises(NothingToForecast, match=r"No home of 2025Q2 .* is in 2025-09"):
        made(start, records_of({"new": days(1.0, 4.0)}))


def test_hours_without_a_census_leave_the_star_standing():
    records = records_of({"a": days(1.0, 5.0)})
    levels = records.staffing_levels.with_columns(
        pl.col("^.*resident_days$") * 0, complete=False, submitted_by=pl.lit("own")
    )
    (home,) = made(start_of({"a": {}}), replace(records, staffing_levels=levels)).rows(named=True)
    assert cells(home, "staffing_stars hours_part staffing_note submitted_by") == (
        2,
        "held",
        "no resident census",
        "own",
    )


def test_the_records_give_case_mix_and_turnover_only_where_they_suffice():
    ours = {"total_turnover_pct": 10.0, "rn_turnover_pct": 10.0, "admin_departures": 0, "gap_days": 90}
    short = {"total_exclusion": "no staffing data for 2024Q1", "total_treatment": "minimum_points", "gap_days": 90}
    mix = {"ccn": "assessed", "case_mix_system": "PDPM", "grouped_resident_days": 9, "nursing_case_mix_index": 3.0}
    records = records_of(
        {ccn: days(0.45, 3.3) for ccn in ("six", "five", "assessed")} | {"under way": days(0.45, 3.3, 40)},
        turnover=frame(TURNOVER, [ours | {"ccn": "six"}, short | {"ccn": "five"}, ours | {"ccn": "under way"}]),
        case_mix=frame(CASE_MIX, [mix]),
    )
    homes = homes_of(made(start_of({ccn: {} for ccn in records.last_days["ccn"]}), records))
    assert {ccn: cells(home, "turnover_part case_mix_part staffing_score") for ccn, home in homes.items()} == {
        "six": ("new", "held", 240),
        "five": ("held", "held", 190),
        "under way": ("held", "held", 190),
        "assessed": ("held", "new", 105),
    }


def test_a_range_is_as_wide_as_what_is_held_still_can_move():
    start = start_of({"near": {}, "far": {}, "downgraded": {}})
    records = records_of({"near": days(0.512, 3.5), "far": days(0.7, 3.5), "downgraded": days(0.0, 3.5)})
    quality_moves = (0, 0, 0, 11, 79, 0, 10, 0, 0)
    movement = NO_MOVEMENT.model_copy(
        update={"turnover_points": (Spread(low=-30, high=20, pairs=1),), "qm_stars": (quality_moves,)}
    )
    homes = homes_of(made(start, records, movement))
    staffing = "staffing_score staffing_stars_low staffing_stars_high"
    assert [cells(homes[ccn], staffing) for ccn in ("near", "far")] == [(205, 2, 3), (235, 3, 4)]
    assert cells(homes["downgraded"], staffing)[1:] == (1, 1)
    # A tenth of the moves is left out, and eleven in a hundred are not.
    assert cells(homes["far"], "qm_stars_low qm_stars_high overall_stars_low overall_stars_high") == (2, 3, 3, 3)
    heavier = Spread(low=0.8, high=1, pairs=1)
    update = {"case_mix_rn": (heavier,), "case_mix_total": (heavier,), "inspection_stars": (quality_moves,)}
    far = homes_of(made(start, records, NO_MOVEMENT.model_copy(update=update)))["far"]
    assert cells(far, "staffing_stars_low staffing_stars_high overall_stars_low overall_stars_high") == (2, 3, 2, 3)


@pytest.mark.parametrize(("month", "quarter"), [("2025-09", "2025Q2"), ("2021-09", "2021Q2")])
def test_the_hours_named_for_the_remaining_days_reach_the_next_star_and_fewer_do_not(month, quarter):
    so_far = {"midway": days(0.4, 3.3, 45), "first days": days(0.4, 3.3, 2), "last day": days(0.2, 2.0, 90)}
    start = start_of({ccn: {} for ccn in (*so_far, "enough", "too few")}, month)
    homes = homes_of(made(start, records_of(so_far, quarter)))
    assert cells(homes["last day"], "hours_part days_remaining next_staffing_stars") == ("under_way", 1, None)
    for ccn in ("midway", "first days"):
        rn, total, left = cells(homes[ccn], "needed_rn_hprd needed_total_hprd days_remaining")
        assert homes[ccn]["needed_total_hours"] == pytest.approx(total * RESIDENTS * left, rel=0.001)
        whole = {"enough": days(rn, total, left), "too few": days(rn * 0.99, total * 0.99, left)}
        ended = homes_of(made(start, records_of({name: so_far[ccn] + rest for name, rest in whole.items()}, quarter)))
        assert ended["enough"]["staffing_stars"] == homes[ccn]["next_staffing_stars"] > homes[ccn]["staffing_stars"]
        assert ended["too few"]["staffing_stars"] == homes[ccn]["staffing_stars"]


def test_rules_that_are_only_assumed_are_named():
    table = made(start_of({"a": {}}, "2026-12"), records_of({"a": days(0.5, 3.5, 92)}, "2026Q3"), notes=(notes := []))
    assert table["assumed_rules"][0] == "staffing, the overall star"
    assert notes == ["We had to assume the rules of 2027-01 for: staffing, the overall star."]


def generated_start():
    month = edition("2026-04")
    coded = [month.table(f"{name}_measures") for name in ("mds", "claims", "qrp")]
    return month, Start(month.refresh, month.ratings, month.rules, coded)


def test_complaints_age_as_the_month_s_outlook_says():
    month, start = generated_start()
    everyone = records_of(dict.fromkeys(month.refresh.providers["ccn"], days(0.5, 3.5, 1)), "2026Q1")
    homes = made(start, everyone).join(month.table("outlook").select("ccn", "ageing_month", "ageing_stars"), on="ccn")
    soon = pl.col("ageing_month").le("2026-07").fill_null(False)
    assert homes.filter(soon).height > 3 and (homes["inspection_part"] == "aged").mean() > 0.8
    expected = pl.when(soon).then("ageing_stars").otherwise("inspection_stars_before")
    assert homes.filter(pl.col("inspection_stars").ne_missing(expected))["ccn"].to_list() == []


def test_own_counts_move_the_quality_star_of_their_home_alone():
    month, start = generated_start()
    rated = month.ratings.rating_snapshot.filter(qm_basis="records", qm_stars=3, long_stay_basis="records")
    ccn, other = rated["ccn"].head(2)
    values = dict.fromkeys(("ls_falls", "ls_uti", "ls_adl", "ls_mobility", "ls_catheter", "ls_antipsychotic"), 0.0)
    row = {"ccn": ccn, "quarter": "2026Q1", "denominator": 50}
    counts = [row | {"measure": name, "value": value} for name, value in values.items()]
    too_late = [each | {"quarter": "2026Q2", "value": 90.0} for each in counts]
    records = records_of({other: days(0.5, 3.5, 90)}, "2026Q1")
    homes = homes_of(made(start, records, own=frame(OWN_MEASURES, counts + too_late)))
    assert homes[ccn]["qm_stars"] == month.what_if(ccn, values)[0]["qm"]["stars_after"] > 3
    assert cells(homes[ccn], "qm_part hours_part staffing_stars") == (
        "new",
        "held",
        homes[ccn]["staffing_stars_before"],
    )
    assert cells(homes[other], "qm_part qm_stars") == ("held", 3)


def test_a_star_that_only_cms_gave_is_a_miss():
    hours = dict.fromkeys(("exact", "near", "unrated"), days(0.512, 3.5)) | {"excluded": days(1.0, 13.0)}
    movement = NO_MOVEMENT.model_copy(update={"turnover_points": (Spread(low=-10, high=0, pairs=1),)})
    table = made(start_of({ccn: {} for ccn in hours}), records_of(hours), movement)
    real = {"exact": 3, "near": 2, "unrated": None, "excluded": 5}
    published = frame(PUBLISHED_RATINGS, [{"ccn": ccn, "staffing_stars": stars} for ccn, stars in real.items()])
    assert tally(forecast_scores(table, published, "2025-10", True)).rows() == [("staffing", 3, 1, 2, 1, 1.0)]


@pytest.mark.long
def test_a_new_method_of_scoring_inspections_ranks_whole_states_afresh():
    june = generated("2025-06")
    start = Start(june.refresh, june.ratings, june.rules)
    homes = made(start, records_of(dict.fromkeys(june.refresh.providers["ccn"], days(0.5, 3.5, 1)), "2025Q1"))
    july = BOOK.in_force("2025-07")
    moved_on = replace(
        june.refresh,
        intervals=june.refresh.intervals.clear(),
        providers=june.refresh.providers.with_columns(
            pl.col("processing_date").dt.offset_by("1mo"), pl.col("^cycle_._citations$") * None
        ),
    )
    expected = restate(moved_on, june.ratings, june.rules, july).homes.select("ccn", "restated_inspection_stars")
    aged = homes.filter(inspection_part="aged").join(expected, on="ccn")
    assert (aged["inspection_stars"] != aged["inspection_stars_before"]).sum() > 5
    assert aged["inspection_stars"].equals(aged["restated_inspection_stars"])
