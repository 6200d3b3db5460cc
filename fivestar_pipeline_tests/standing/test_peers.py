import polars as pl
import pytest

from fivestar_pipeline.insights.standing.peers import peers

from ..worked import EDITIONS, edition, generated, real

HIGHER_IS_BETTER = {"ss_function", "ss_return_to_community"}


def percentile(value, among, higher_is_better):
    worse = sum(other < value if higher_is_better else other > value for other in among)
    return 100 * (worse + among.count(value) / 2) / len(among)


def with_states(month, **names):
    """The month's peers, had its made-up states these names."""
    return peers(month.refresh.providers.with_columns(pl.col("state").replace(names)), month.rules, month.ratings, {})


@pytest.mark.parametrize("key", EDITIONS)
def test_a_percentile_is_those_that_do_worse_and_half_of_those_that_tie(key):
    month = edition(key)
    rows = month.table("peers").join(month.refresh.providers.select("ccn", "state"), on="ccn")
    assert rows["reason"].count() == 0 and rows["measure"].n_unique() > 10
    for column, among in (("national", ["measure"]), ("state", ["measure", "state"])):
        for (measure, *_), homes in rows.group_by(among):
            higher = measure in HIGHER_IS_BETTER or (
                measure.endswith(("_hprd", "_score")) and "inspection" not in measure
            )
            values = homes["value"].to_list()
            assert (set(homes["higher_is_better"]), set(homes[f"{column}_homes"])) == ({higher}, {len(values)})
            expected = [percentile(value, values, higher) for value in values]
            assert homes[f"{column}_percentile"].to_list() == pytest.approx(expected, abs=0.0501)


def test_only_a_home_s_own_values_are_ranked():
    month = edition("2026-04")
    points = month.ratings.qm_points
    assert "imputed" in points["source"]
    ranked = month.table("peers").filter(pl.col("measure").is_in(points["measure"].implode()))
    assert ranked["ccn", "measure", "value"].equals(points.filter(source="reported")["ccn", "measure", "value"])


def test_part_of_a_state_or_of_the_nation_has_a_reason_and_no_percentile():
    month = edition("2026-04")
    rows = with_states(month, XA="TX", XB="WY").join(month.refresh.providers.select("ccn", "state"), on="ccn")
    assert rows["national_percentile"].count() == 0
    texas, wyoming = rows.filter(state="XA"), rows.filter(state="XB")
    assert (texas["state_percentile"].count(), wyoming["state_percentile"].null_count()) == (0, 0)
    assert set(texas["reason"]) == {"this month's files cover only part of the state"}
    assert set(wyoming["reason"]) == {"this month's files cover only part of the nation"}


def test_a_quality_file_that_is_cut_off_loses_its_own_percentiles_alone():
    month = edition("2026-04")
    first_half = pl.col("ccn") < month.refresh.providers["ccn"][75]
    cut = month.rerated(measure_values=month.refresh.measure_values.filter(first_half))
    rows = with_states(cut)
    falls, hours = rows.filter(measure="ls_falls"), rows.filter(measure="adjusted_rn_hprd")
    assert falls.height == falls["reason"].count() > 50 and falls["national_percentile"].count() == 0
    assert hours.equals(month.table("peers").filter(measure="adjusted_rn_hprd"))


@pytest.mark.long
def test_a_measure_whose_table_is_unknown_is_still_ranked():
    month = generated("2025-02", homes=60)
    assert month.rules.measure_points("ls_ed_visit") is None
    rows = month.table("peers").filter(measure="ls_ed_visit").sort("value")
    assert rows["national_percentile"][0] > 95 and rows["national_percentile"][-1] < 5


@pytest.mark.parametrize(
    ("name", "in_state", "in_nation"),
    [
        ("2026-02-al", False, False),
        ("2026-06-wa", True, False),
        pytest.param("2021-08-national", True, True, marks=pytest.mark.long),
    ],
)
def test_real_sets_have_the_percentiles_that_they_hold_the_homes_for(real_data, name, in_state, in_nation):
    rows = real(real_data / name).table("peers").filter(measure="inspection_score")
    assert rows.height > 90
    assert set(rows["state_percentile"].is_not_null()) == {in_state}
    assert set(rows["national_percentile"].is_not_null()) == {in_nation}
