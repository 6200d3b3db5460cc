"""What a star costs at the user's wages, for one home and for a list."""

import shutil

import polars as pl
import pytest

from fivestar_pipeline import api
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.insights.way_up.costs import Wages, costs
from fivestar_pipeline.insights.way_up.words import with_advice
from fivestar_pipeline.tables.standing import OTHER_HOURS, RN_HOURS, WAY_UP, WEEKEND_HOURS

from ..store.test_released import RELEASED
from ..worked import edition, hostile
from .test_commands import words

WAGES = ("--rn-wage", "50", "--lpn-wage", "$30", "--aide-wage", "20")
RN = {"measure": RN_HOURS, "staff": "rn", "added_hprd": 0.1, "days_a_week": 7}
OTHERS = {"measure": OTHER_HOURS, "staff": "lpn_or_aide", "added_hprd": 0.2, "days_a_week": 7}
WEEKENDS = {"measure": WEEKEND_HOURS, "staff": "lpn_or_aide", "added_hprd": 0.35, "days_a_week": 2}
TURNOVER = {"measure": "rn_turnover_pct", "value": 50.0, "value_needed": 44.0}


@pytest.fixture
def data_dir():
    return edition("2026-04").data_dir


def wait(until):
    return {"outcome": "wait", "wait_until": until}


@pytest.mark.parametrize(
    ("changes", "wages", "cost", "note"),
    [
        ([RN], Wages(rn=50), 10 * 365 * 50, None),
        ([RN, OTHERS, WEEKENDS], Wages(50, 30, 20), 365 * (10 * 50 + 20 * 20 + 10 * 20), None),
        ([OTHERS], Wages(lpn=30), 20 * 365 * 30, None),
        ([OTHERS | {"staff": "lpn"}], Wages(50, 30, 20), 20 * 365 * 30, None),
        ([OTHERS | {"staff": "lpn"}], Wages(aide=20), None, "No LPN wage is given."),
        ([RN, OTHERS], Wages(rn=50), None, "No LPN or aide wage is given."),
        ([RN], Wages(), None, "No RN wage is given."),
        ([RN | {"residents": None}], Wages(rn=50), None, "The provider file does not give its number of residents."),
        ([TURNOVER], Wages(rn=50), 0, "The cost leaves out any work on turnover or quality measures."),
        ([wait("2027-04"), RN], Wages(rn=50), 0, None),
        ([wait("2027-05"), RN], Wages(rn=50), 10 * 365 * 50, None),
    ],
)
def test_a_year_s_cost_for_a_hundred_residents(changes, wages, cost, note):
    home = {"ccn": "015001", "outcome": "plan", "overall_stars": 2, "overall_stars_after": 3, "residents": 100.0}
    rows = pl.DataFrame([home | {"change": at} | change for at, change in enumerate(changes, start=1)])
    priced = costs(with_advice(WAY_UP.completed(rows)), "2026-04", wages)
    assert priced["cost_dollars_a_year", "cost_note"].row() == (cost, note)


def test_a_list_is_ranked_by_the_cost_of_a_star(data_dir):
    rows = api.ways_up(rn_wage=50, lpn_wage=30, aide_wage=20, data_dir=data_dir)
    ranked, rest = rows.drop_nulls("rank"), rows.filter(pl.col("rank").is_null())
    assert rows.height == rows["ccn"].n_unique() == 150 and rows["rank"][: ranked.height].equals(ranked["rank"])
    assert ranked["rank"].to_list() == list(range(1, ranked.height + 1)) and ranked["cost_dollars_a_year"].is_sorted()
    assert set(ranked["outcome"]) == {"wait", "plan"} and "plan" not in rest["outcome"] and "top" in rest["outcome"]
    hours = pl.col("added_hprd") * pl.col("residents") * pl.col("days_a_week") / 7 * 365
    plans = edition("2026-04").table("way_up").filter(outcome="plan").group_by("ccn")
    expected = plans.agg(
        expected=(hours * pl.col("staff").replace_strict({"rn": 50, "lpn_or_aide": 20, "lpn": 30})).sum()
    )
    both = ranked.filter(outcome="plan").join(expected, on="ccn")
    assert both["expected"].max() > 0 and both["cost_dollars_a_year"].to_list() == pytest.approx(
        both["expected"], abs=1
    )


def test_without_wages_no_hours_have_a_cost_and_no_home_a_rank(data_dir, fivestar):
    rows = api.ways_up(data_dir=data_dir)
    assert rows["rank"].count() == 0 and rows["cost_dollars_a_year"].sum() == 0 and rows["rn_hours_a_week"].sum() > 0
    for home in ([], rows.filter(pl.col("rn_hours_a_week") > 0)["ccn"][:1]):
        shown = words(fivestar("way-up", *home))
        assert "Give --rn-wage" in shown and "$" not in shown


def test_the_command_gives_one_home_s_cost(fivestar):
    rows = edition("2026-04").table("way_up").filter(outcome="plan")
    plan = rows.filter(pl.len().over("ccn") == 1, measure=RN_HOURS).row(0, named=True)
    shown = words(fivestar("way-up", plan["ccn"], *WAGES))
    cost = float(shown.split("cost about $")[1].split()[0].replace(",", ""))
    assert cost == pytest.approx(plan["added_hours_per_day"] * 365 * 50, rel=0.005)
    assert plan["advice"] in shown and "RN hours at $50.00" in shown
    assert "Its cost is not known. No RN wage is given." in words(fivestar("way-up", plan["ccn"], *WAGES[2:]))


def test_the_command_ranks_a_file_of_homes_and_exports_them(data_dir, fivestar, tmp_path):
    everyone = api.ways_up(rn_wage=50, lpn_wage=30, aide_wage=20, data_dir=data_dir).drop_nulls("rank")
    ours = everyone.filter(pl.col("cost_dollars_a_year") > 0)[::3]
    (homes := tmp_path / "ours.txt").write_text("\n".join([*ours["ccn"].sort(), "999999"]))
    shown = fivestar("way-up", "--homes", homes, *WAGES)
    assert [line.split()[2] for line in shown.out.splitlines()[2:]] == ours["ccn"].to_list() and "999999" in shown.err
    for name in ("ranked.csv", "ranked.xlsx"):
        assert fivestar("way-up", "--homes", homes, *WAGES, "--output", tmp_path / name).code == 0
    saved = pl.read_csv(tmp_path / "ranked.csv", schema_overrides={"ccn": pl.String})
    assert saved["ccn", "provider_name", "cost_dollars_a_year"].equals(
        ours["ccn", "provider_name", "cost_dollars_a_year"]
    )
    assert saved["rank"].to_list() == list(range(1, ours.height + 1))
    assert (tmp_path / "ranked.xlsx").read_bytes().startswith(b"PK")


def test_names_stay_text(fivestar):
    shown, saved = (fivestar("way-up", "--data-dir", hostile().data_dir, *more) for more in ([], ["--format", "csv"]))
    assert "RED" in shown.out and "\x1b" not in shown.out and "'=HYPERLINK" in saved.out


@pytest.mark.parametrize("wage", [0, -20, float("nan"), float("inf")])
def test_a_wage_that_is_no_wage_is_refused(wage):
    with pytest.raises(FivestarError, match="The aide wage must be a number of dollars above 0"):
        Wages(aide=wage)


def test_a_plan_of_the_last_release_has_words_and_a_cost(fivestar, tmp_path):
    shutil.unpack_archive(RELEASED / "format_1_by_0.2.0.tar.xz", old := tmp_path / "old")
    plan = api.table("way_up", data_dir=old).drop_nulls("added_hours_per_day").row(0, named=True)
    home = api.ways_up(rn_wage=50, ccn=plan["ccn"], data_dir=old).row(0, named=True)
    assert home["cost_dollars_a_year"] == pytest.approx(plan["added_hours_per_day"] * 365 * 50, abs=2)
    shown = words(fivestar("explain", plan["ccn"], "--data-dir", old))
    assert f"Add {plan['added_rn_hprd']:g} RN hours" in shown and "of fivestar chose this plan" in shown


def test_a_month_stored_without_ways_up_says_how_to_get_them(tmp_path):
    shutil.unpack_archive(RELEASED / "format_1.tar.xz", tmp_path)
    with pytest.raises(FivestarError, match="stored without ways up"):
        api.ways_up(data_dir=tmp_path)
