"""A what-if on a home whose stars are not CMS's."""

from dataclasses import replace

import polars as pl
import pytest

from fivestar_pipeline.scenarios.from_cms_stars import moved

from ..worked import edition, real, with_cells

BEST_STAFFING = {
    "adjusted_rn_hprd": 3,
    "adjusted_total_hprd": 8,
    "adjusted_weekend_total_hprd": 8,
    "total_turnover_pct": 0,
    "rn_turnover_pct": 0,
}


@pytest.mark.parametrize(
    ("cms", "before", "after", "shown"),
    [
        (3, 3, 4, 4),
        (4, 3, 4, 4),
        (5, 3, 4, 5),
        (4, 3, 5, 5),
        (2, 3, 3, 2),
        (2, 4, 3, 2),
        (3, 4, 2, 2),
        (None, 3, 4, None),
        (None, None, 4, 4),
        (3, 3, None, None),
    ],
)
def test_cms_s_star_moves_only_the_way_that_ours_does(cms, before, after, shown):
    assert moved(cms, before, after) == shown


def stars_of(row):
    return [row[name] for name in ("stars_before", "stars_after", "cms_stars", "shown_before", "shown_after")]


def with_cms_stars(**stars):
    """A home with 3 for inspections, for staffing and overall, by our count."""
    month = edition("2026-04")
    homes = month.ratings.rating_snapshot.filter(inspection_stars=3, staffing_stars=3, overall_stars=3)
    ccn = homes["ccn"][0]
    return replace(month, published=with_cells(month.published, ccn, **stars)), ccn


def test_a_star_that_the_home_already_has_is_no_gain():
    month, ccn = with_cms_stars(staffing_stars=5, overall_stars=4)
    rows, notes = month.what_if(ccn, BEST_STAFFING)
    assert notes.startswith(
        "Our stars for this home do not match CMS's. Overall: CMS 4, ours 3. Staffing: CMS 5, ours 3."
    )
    assert (stars_of(rows["staffing"]), stars_of(rows["overall"])) == ([3, 5, 5, 5, 5], [3, 4, 4, 4, 4])


def test_the_overall_star_moves_from_cms_s_stars_for_what_did_not_change():
    month, ccn = with_cms_stars(qm_stars=5, overall_stars=4)
    assert stars_of(month.what_if(ccn, BEST_STAFFING)[0]["overall"]) == [3, 4, 4, 4, 5]


def test_a_worse_score_ends_an_inspection_star_that_only_cms_had_kept():
    month, ccn = with_cms_stars(inspection_stars=4, overall_stars=4)
    harmless, worse = (month.what_if(ccn, add=[f"F812:{letter}"])[0]["inspection"] for letter in "BD")
    assert (stars_of(harmless), stars_of(worse)) == ([3, 3, 4, 4, 4], [3, 3, 4, 4, 3])


def test_nothing_is_said_where_they_match_or_the_file_gives_no_stars():
    month, ccn = with_cms_stars()
    unpublished = replace(month, published=month.published.with_columns(pl.col("^.*_stars$") * None))
    for each, cms in ((month, 3), (unpublished, None)):
        rows, notes = each.what_if(ccn, BEST_STAFFING)
        assert stars_of(rows["overall"]) == [3, 4, cms, 3, 4] and "match" not in notes


@pytest.mark.long
def test_explain_gives_the_stars_that_withheld_values_allow(real_data, fivestar):
    month = real(real_data / "2026-06-ri")
    row = month.table("qm_ranges").drop_nulls().filter(pl.col("stars_low") < pl.col("stars_high")).row(0, named=True)
    text = " ".join(fivestar("explain", row["ccn"], "--data-dir", month.data_dir).out.split())
    assert f"could have {row['stars_low']} to {row['stars_high']} stars. CMS's star implies" in text


def test_the_commands_say_so_first(real_data, fivestar):
    store = real(real_data / "2026-06-ri").data_dir
    explained, tried = (
        " ".join(fivestar(*command, "415004", "--data-dir", store).out.split())
        for command in (["explain"], ["what-if", "--next-survey", "--add-citation", "F689:G"])
    )
    assert (
        explained.index("CMS gives it")
        < explained.index("Health inspections: CMS 4, ours 3.")
        < explained.index("rating CMS ours")
    )
    assert "Health inspections 4 **** 3 (differs)" in explained
    assert tried.index("Health inspections: CMS 4, ours 3.") < tried.index("Health inspections 4 **** 4 **** 3 to 4")
    assert " up " not in tried
