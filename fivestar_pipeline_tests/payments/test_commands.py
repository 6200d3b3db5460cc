import json
from datetime import date

import polars as pl
import pytest

from fivestar_pipeline import api
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.payments.result_tables import VBP_SCORES
from fivestar_pipeline.payments.rules import load_payment_rules
from fivestar_pipeline.payments.vbp import vbp_scores
from fivestar_pipeline.payments.what_if import vbp_what_if
from fivestar_pipeline.tables.payment_files import VBP_FILE
from fivestar_pipeline_tests.payments.stores import HOMES, three_homes
from fivestar_pipeline_tests.worked import edition

RULES = load_payment_rules()


def scores(year=2026, **cells):
    home = {"ccn": "015001", "readmissions_performance": 0.3, "turnover_performance": 0.9, "hours_performance": 3.0}
    return vbp_scores(VBP_FILE.completed(pl.DataFrame([home | cells])).with_columns(fiscal_year=year), [], RULES)[0]


def test_a_level_of_hours_and_turnover_in_the_multiplier_and_in_dollars():
    levels = {"adjusted_total_hprd": 6, "total_turnover_pct": 20}
    figures, (note,) = vbp_what_if(scores(infections_performance=0.2), "015001", RULES, levels, 1_000_000)
    # From a score of 0 to one of 50.
    assert (figures["multiplier_after"], figures["dollars"]) == (1.004057616, 23_736)
    assert "adjusted hours of 6.00 in place of 3.00 and turnover of 20.0% in place of 90.0% in FY2024" in note
    assert "$23,736 more" in note and "an earlier period than the stars" in note


def test_what_the_change_alone_is_worth_is_told_from_the_drift_since_the_judged_year():
    table, hours = scores(infections_performance=0.2, hours_performance=6.0), "adjusted_total_hprd"
    at = {level: vbp_what_if(table, "015001", RULES, {hours: level}, 1e6)[0] for level in (4, 5)}
    figures, (note,) = vbp_what_if(table, "015001", RULES, {hours: 5}, 1e6, {hours: 4})
    assert figures["dollars"] == at[5]["dollars"] < 0 < figures["dollars_of_the_change"]
    assert figures["multiplier_today"] == at[4]["multiplier_after"]
    assert figures["dollars_of_the_change"] == pytest.approx(at[5]["dollars"] - at[4]["dollars"], abs=1)
    assert f"the change alone is worth ${figures['dollars_of_the_change']:,} more" in note
    assert "today" not in vbp_what_if(table, "015001", RULES, {hours: 5}, 1e6, {hours: None})[1][0]


def test_the_move_starts_from_cms_s_multiplier():
    figures, _ = vbp_what_if(scores(cms_multiplier=0.99), "015001", RULES, {"adjusted_total_hprd": 3}, None)
    assert figures == {"fiscal_year": 2026, "multiplier_before": 0.99, "multiplier_after": 0.99, "dollars": None}


def test_it_says_why_it_can_give_no_multiplier():
    def why(table, ccn="015001", levels=(("total_turnover_pct", 20),), revenue=None):
        figures, notes = vbp_what_if(table, ccn, RULES, dict(levels), revenue)
        assert figures is None
        return " ".join(notes)

    assert "no part of that year's score" in why(scores(2025))
    assert "copied from CMS" in why(scores(2027, cms_multiplier=1.0))
    assert "has no multiplier" in why(scores(), ccn="015002")
    assert why(VBP_SCORES.empty()) == why(scores(), levels=()) == ""
    assert "no file" in why(VBP_SCORES.empty(), revenue=1) and "Only total" in why(scores(), levels=(), revenue=1)
    for revenue in (-1, float("nan"), float("inf")):
        with pytest.raises(FivestarError, match="Medicare revenue"):
            why(scores(), revenue=revenue)


@pytest.mark.long
@pytest.mark.parametrize("data_dir", [None])
def test_the_command_and_the_api_give_dollars(fivestar):
    month = edition("2026-04")
    staffed = month.table("staffing_points").drop_nulls(["staffing_score", "adjusted_total_hprd"])
    home = month.table("vbp_scores").filter(pl.col("hours_performance") < 4).join(staffed, on="ccn").row(0, named=True)
    ccn, where = home["ccn"], ("--data-dir", month.data_dir)
    result = json.loads(
        fivestar("what-if", ccn, "--add-rn-hprd", 2, "--medicare-revenue", "$2,000,000", "--json", *where).out
    )
    vbp = result["vbp"]
    assert vbp["multiplier_before"] == home["cms_multiplier"] < vbp["multiplier_after"]
    assert vbp["dollars"] == round(2e6 * (vbp["multiplier_after"] - vbp["multiplier_before"]))
    _, notes = api.what_if(ccn, add_rn_hprd=2, medicare_revenue=2e6, data_dir=month.data_dir)
    assert notes == result["notes"] and f"${vbp['dollars']:,} more" in " ".join(notes)
    assert "Value-based" not in fivestar("what-if", ccn, "--set", "ls_falls=1", *where).out
    assert f"CMS's multiplier is {home['cms_multiplier']:.4f}" in fivestar("explain", ccn, *where).out


@pytest.mark.long
def test_the_watch_has_the_homes_that_would_gain_or_lose_the_waiver():
    month = three_homes()
    assert month.table("waiver")["months_known", "eligible"].rows() == [(8, True), (8, False), (8, None)]
    rows = api.watch(list(HOMES), data_dir=month.data_dir).filter(kind="waiver")
    assert rows["ccn", "date", "what"].rows() == [
        ("015001", date(2026, 9, 1), "Loses the three-day waiver"),
        ("015002", date(2026, 10, 1), "Gains the three-day waiver"),
    ]


@pytest.mark.long
@pytest.mark.parametrize("data_dir", [None])
def test_compare_panel_and_explain_have_the_totals(fivestar):
    month = three_homes()
    where = ("--data-dir", month.data_dir)
    columns = ("fines", "fines_dollars", "fines_dollars_per_bed", "payment_denials")
    assert month.table("panel")[columns].rows() == [(2, 3000, 30, 1), (0, 0, 0, 0), (1, 700, None, 0)]
    rows = pl.read_csv(fivestar("compare", "--from", "2025-10", "--by", "chain", "--output", "-", *where).out.encode())
    chain = rows.filter(chain="ONE", rating="overall").row(0, named=True)
    assert [chain[f"{name}_{end}"] for end in ("from", "to") for name in columns] == [1, 1500, 10, 1, 2, 3000, 20, 1]
    assert "? to $20" in fivestar("compare", "--by", "chain", *where).out
    said = " ".join(fivestar("explain", "015001", *where).out.split())
    assert "2 fines (in all $3,000; per bed $30)" in said and "42 days" in said
    assert "7 of the last 12 months, and had them in 7 of the 8 stored." in said
    assert "it qualifies" in said and "be without the waiver from September 2026" in said
