"""Measures in the plain layout: beside CMS's files, and in their place."""

from dataclasses import replace

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from fivestar_pipeline.api import four_quarter_average
from fivestar_pipeline.errors import InputError
from fivestar_pipeline.graphs.monthly import rate
from fivestar_pipeline.rules.quality import MeasureCodes, QualityMethod
from fivestar_pipeline.scenarios.what_if import Scenario, what_if
from fivestar_pipeline.scoring.quality.measures import measure_values
from fivestar_pipeline.scoring.quality.points import qm_points
from fivestar_pipeline.scoring.quality.stars import qm_scores
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.tables.provider_file import PROVIDERS, PUBLISHED_RATINGS
from fivestar_pipeline.tables.refresh_files import OWN_MEASURES, STATE_AVERAGES
from fivestar_pipeline.tables.results import MEASURE_VALUES
from fivestar_pipeline.tables.titles import MEASURES
from fivestar_pipeline_tests.scoring.examples import BOOK, HOME, first, frame

MONTH = "2025-10"
CODES = {measure: codes[0] for measure, codes in BOOK.in_force(MONTH)[MeasureCodes].codes.items()}
HOMES = dict.fromkeys((HOME, "000002", "000003"), "NJ")


def refresh_of(own=(), cms=(), homes=HOMES, month=MONTH, averages=()):
    providers = frame(PROVIDERS, [{"ccn": ccn, "state": state} for ccn, state in homes.items()])
    coded = frame(MEASURE_VALUES, cms).drop("measure")
    values = measure_values([coded], frame(OWN_MEASURES, own), providers["ccn"], BOOK.in_force(month))
    return Refresh(month, providers, measure_values=values, state_averages=frame(STATE_AVERAGES, averages))


def scored(*arguments, **options):
    refresh = refresh_of(*arguments, **options)
    rules = BOOK.in_force(refresh.month)
    points = qm_points(refresh, rules)
    return points, qm_scores(refresh, points, rules)


def cms_files(files="45S", **home):
    """Every home has 2 for every measure in these files. `home` has other cells for the first home's measures."""
    return [
        {"ccn": ccn, "code": code, "value": 2.0} | (home.get(measure, {}) if ccn == HOME else {})
        for ccn in HOMES
        for measure, code in CODES.items()
        if code[0] in files
    ]


def counts(ccn=HOME, month=MONTH, without=(), **values):
    measures = BOOK.in_force(month)[QualityMethod].measures
    return [{"ccn": ccn, "measure": m, "value": values.get(m, 2.0)} for m in measures if m not in without]


VALUES = st.none() | st.integers(0, 60).map(float)
OWN_ROWS = st.dictionaries(st.sampled_from(list(CODES)), st.tuples(VALUES, st.none() | st.integers(0, 40)), min_size=1)


@settings(max_examples=25)
@given(st.randoms(use_true_random=True), st.sampled_from(["45S", "45", "4", "5S", ""]), OWN_ROWS, OWN_ROWS)
def test_a_home_s_own_counts_change_nothing_of_another_home(random, files, mine, theirs):
    homes = HOMES | {"000004": "NJ", "000005": "NJ", "000006": "VT"}
    cms = [
        {"ccn": ccn, "code": code, "value": random.uniform(0, 40) if random.random() < 0.75 else None}
        for ccn in homes
        for code in CODES.values()
        if code[0] in files and random.random() < 0.97
    ]
    mine, theirs = (
        [{"ccn": ccn, "measure": m, "value": value, "denominator": size} for m, (value, size) in rows.items()]
        for ccn, rows in ((HOME, mine), ("000002", theirs))
    )
    for without, beside in zip(scored(theirs, cms, homes), scored(theirs + mine, cms, homes), strict=True):
        assert_frame_equal(without.filter(pl.col("ccn") != HOME), beside.filter(pl.col("ccn") != HOME))


def test_own_counts_fill_an_absent_file_for_their_home_alone():
    own = [row for row in counts() if CODES[row["measure"]].startswith("S")]
    assert scored(own, cms_files("45"))[1]["short_stay_basis"].to_list() == ["records", None, None]


def test_a_few_own_assessments_are_topped_up_from_cms_s_values():
    own = [{"measure": "ls_falls", "value": 50.0, "denominator": 10}]
    points, _ = scored(own, cms_files(ls_falls={"value": 8.0}))
    assert first(points.filter(measure="ls_falls"))["scored_value"] == (50 + (8 + 2 + 2) / 3) / 2


def test_a_few_own_assessments_wait_for_a_state_average():
    own = [*counts(without=["ls_falls"]), {"measure": "ls_falls", "value": 50.0, "denominator": 10}, *counts("000002")]
    nation = {"state": "NATION", "ls_falls": 9.0}
    points, scores = scored(own, averages=[nation])
    assert first(points.filter(measure="ls_falls"))["source"] == "needs_state"
    assert scores["long_stay_basis"].to_list() == [None, "records", None]
    points, _ = scored(own, averages=[nation, {"state": "NJ", "ls_falls": 4.0}])
    assert first(points.filter(measure="ls_falls"))["scored_value"] == 27


@pytest.mark.parametrize(("state", "source"), [("XA", "imputed"), ("NJ", "absent")])
def test_a_row_left_out_is_a_missing_value_in_a_whole_state(state, source):
    points, _ = scored(counts(without=["ls_uti"]) + counts("000002"), homes=dict.fromkeys(HOMES, state))
    assert points.filter(measure="ls_uti")["source"].to_list() == [source, "reported", "absent"]


def test_a_measure_that_a_whole_state_s_file_never_gives_is_absent():
    points, _ = scored(counts(without=["ls_uti"]), homes={HOME: "XA"}, averages=[{"ls_uti": 3.0}])
    assert points.filter(measure="ls_uti")["source"].to_list() == ["absent"]


@pytest.mark.parametrize(("listed", "source"), [(8, "imputed"), (7, "absent")])
def test_a_file_that_lists_under_four_homes_in_five_is_partial(listed, source):
    homes = {f"{at:06d}": "NJ" for at in range(10)}
    cms = [
        {"ccn": ccn, "code": code, "value": 2.0}
        for at, ccn in enumerate(homes)
        for measure, code in CODES.items()
        if at < listed or measure != "ss_function"
    ]
    sources = scored(cms=cms, homes=homes)[0].filter(measure="ss_function")["source"]
    assert sources.to_list() == ["reported"] * listed + [source] * (10 - listed)


@pytest.mark.parametrize("measure", ["ls_uti", "ss_delirium"])
def test_in_2008_an_extract_imputes_only_from_the_averages_file(measure):
    own = counts(month="2008-12", without=[measure]) + counts("000002", "2008-12")
    for averages, source in (([], "needs_state"), ([{"state": "NJ", measure: 8.0}], "imputed")):
        points, _ = scored(own, month="2008-12", averages=averages)
        assert first(points.filter(measure=measure))["source"] == source


AUDITED = cms_files(ls_antipsychotic={"value": None, "footnote": "21"})


def test_own_counts_do_not_lift_an_audit_s_minimum_points():
    points, _ = scored([{"measure": "ls_antipsychotic", "value": 1.0, "denominator": 90}], AUDITED)
    assert points.filter(measure="ls_antipsychotic")["points"].to_list() == [15, 150, 150]


def test_nor_does_a_what_if():
    refresh, rules, published = refresh_of(cms=AUDITED), BOOK.in_force(MONTH), PUBLISHED_RATINGS.empty()
    scenario = Scenario({"ls_antipsychotic": 1.0})
    outcome = what_if(refresh, rules, rate(refresh, rules, published), published, HOME, scenario)
    long_stay = first(outcome.stars.filter(rating="long_stay"))
    assert long_stay["score_after"] == long_stay["score_before"] == 675
    assert f"{MEASURES['ls_antipsychotic']} keeps its lowest points" in " ".join(outcome.notes)


def test_values_stored_without_the_later_columns_score_alike():
    refresh, rules = refresh_of(cms=AUDITED), BOOK.in_force(MONTH)
    earlier = replace(refresh, measure_values=refresh.measure_values.drop("own", "replaced_value"))
    assert_frame_equal(qm_points(earlier, rules), qm_points(refresh, rules))


def quarterly(labels, measure="ls_falls"):
    """The newest is first. The denominators are powers of two, so their sum tells which rows counted."""
    return [
        {"measure": measure, "quarter": label, "value": 1.0, "denominator": 2**at} for at, label in enumerate(labels)
    ]


NINE = [f"{year}Q{quarter}" for year in (2025, 2024, 2023) for quarter in (4, 3, 2, 1)][2:11]


@pytest.mark.parametrize(
    ("month", "measure", "labels", "counted"),
    [
        (MONTH, "ls_falls", NINE, 4),
        (MONTH, "ss_return_to_community", NINE, 8),
        ("2018-07", "ss_return_to_community", NINE, 4),
        ("2009-06", "ls_uti", ["2009Q1", "2008Q4", "2008Q3", "2008Q2"], 3),
        (MONTH, "ls_falls", ["2025Q2", "2024Q3", "2024Q2"], 2),
        (MONTH, "ls_falls", ["Q1 2025", "4Q2024", "2024-09-30", "4/1/2024", "2024-03-31"], 4),
        (MONTH, "ls_falls", ["Q12", "Q9", "6", "3", "1"], 4),
        (MONTH, "ls_falls", ["SPRING", "WINTER", "FALL", "SUMMER"], 4),
    ],
)
def test_only_the_most_recent_quarters_count(month, measure, labels, counted):
    own = [*reversed(quarterly(labels, measure)), {"ccn": "000002", "measure": measure, "quarter": "2030Q1"}]
    assert first(refresh_of(own, month=month).measure_values)["denominator"] == 2**counted - 1


def test_the_public_average_takes_four_quarters_too():
    assert four_quarter_average(frame(OWN_MEASURES, quarterly(NINE)))["denominator"].to_list() == [15]


def test_too_many_quarters_with_no_order_are_refused():
    with pytest.raises(InputError, match=f"more than 4 quarters of ls_falls for {HOME}.*A, B, C, D, E"):
        refresh_of(quarterly("ABCDE"))


def test_a_percent_over_100_is_refused():
    assert refresh_of(counts(ls_falls=100.0, ls_ed_visit=101.0)).measure_values.height == 15
    with pytest.raises(InputError, match=f"101 for ls_falls of {HOME}"):
        refresh_of(counts(ls_falls=101.0))


def adl_points(**states):
    """Each state's homes have these ADL values, in 2009."""
    places = [(state, value) for state, values in states.items() for value in values]
    homes = {f"{at:06d}": state for at, (state, _) in enumerate(places)}
    own = [row for ccn, (_, adl) in zip(homes, places, strict=True) for row in counts(ccn, "2009-01", ls_adl=adl)]
    points, scores = scored(own, homes=homes, month="2009-01")
    earned = points.filter(measure="ls_adl")["points"]
    assert scores["qm_stars"].is_null().to_list() == earned.is_null().to_list()
    return earned.to_list()


def test_five_homes_have_their_own_adl_quintiles_and_four_the_nation_s():
    others = [50.0] * 20
    assert adl_points(XA=[1.0, 2.0, 3.0, 4.0, 5.0], XB=others)[:5] == [20, 15, 10, 5, 0]
    assert adl_points(XA=[1.0, 2.0, 3.0, 4.0], XB=others)[:4] == [20, 20, 20, 20]


@pytest.mark.parametrize(
    ("states", "points"),
    [
        ({"NJ": [9.0]}, [None]),
        ({"XA": [9.0]}, [None]),
        ({"NJ": [1.0, 2.0, 3.0, 4.0, 5.0]}, [None] * 5),
        ({"GU": [9.0], "PR": [1.0, 2.0, 3.0, 4.0, 5.0]}, [None, 20, 15, 10, 5, 0]),
        ({"XA": [1.0, 2.0], "XB": [3.0, 4.0, 5.0]}, [20, 15, 10, 5, 0]),
    ],
)
def test_adl_quintiles_are_a_state_s_or_the_nation_s_or_there_is_no_star(states, points):
    assert adl_points(**states) == points
