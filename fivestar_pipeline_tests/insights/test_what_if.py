import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.scenarios.what_if import Scenario, what_if
from fivestar_pipeline.tables.refresh_files import CITATIONS
from fivestar_pipeline.tables.tags import known_tags

from ..worked import EDITIONS, edition, real, with_cells


def unchanged(ratings):
    return all(
        r["stars_before"] == r["stars_after"] and r["score_before"] == r["score_after"] for r in ratings.values()
    )


def ordinary(month, *conditions):
    snapshot = month.ratings.rating_snapshot
    return snapshot.filter(~pl.col("abuse_icon"), pl.col("staffing_reason").is_null(), *conditions)["ccn"][0]


@pytest.mark.parametrize("key", EDITIONS)
def test_an_empty_what_if_changes_nothing_for_any_kind_of_home(key):
    month = edition(key)
    homes = month.ratings.rating_snapshot.join(month.ratings.inspection_ratings.select("ccn", "rated_month"), on="ccn")
    kinds = [
        pl.col("imputed_measures") > 0,
        *(pl.col(name) for name in ("abuse_icon", "staffing_reason", "qm_reason", "rated_month")),
    ]
    ccns = {ccn for kind in kinds for ccn in homes.filter(kind.is_first_distinct())["ccn"]}
    assert len(ccns) > 2
    for ccn in ccns:
        assert unchanged(month.what_if(ccn)[0]), ccn


@settings(max_examples=8)
@given(st.integers(0, 100), st.sampled_from(["0689", "0600", "0880"]), st.sampled_from("DFGJ"), st.booleans())
def test_an_added_citation_gives_what_rating_the_whole_month_with_it_gives(at, tag, letter, complaint):
    month = edition("2026-04")
    ccn = month.ratings.rating_snapshot.filter(inspection_basis="records")["ccn"][at]
    day = month.refresh.providers.filter(ccn=ccn)["cycle_1_survey_date"][0]
    row = {"ccn": ccn, "survey_date": day, "tag": tag, "scope_severity": letter, "standard": not complaint}
    added = CITATIONS.completed(pl.DataFrame([row | {"complaint": complaint, "infection_control": False}]))
    whole = month.rerated(citations=pl.concat([month.refresh.citations, added])).ratings.rating_snapshot.filter(ccn=ccn)
    after = month.what_if(ccn, add=[f"F{tag}:{letter}{':complaint' * complaint}:{day}"])[0]
    assert after["inspection"]["score_after"] == whole["inspection_score"][0]
    assert [after[name]["stars_after"] for name in ("inspection", "overall")] == list(
        whole["inspection_stars", "overall_stars"].row(0)
    )


def test_in_2008_an_added_citation_decides_whether_revisits_count():
    month = edition("2009-06")
    ccn = month.ratings.rating_snapshot.filter(inspection_basis="records")["ccn"][0]
    month = month.rerated(
        providers=with_cells(month.refresh.providers, ccn, cycle_1_revisits=2),
        citations=month.refresh.citations.with_columns(scope_severity=pl.lit("D")),
    )
    weight = month.ratings.inspection_cycles.filter(ccn=ccn)["weight"][0]
    for letter, points in (("E", 8), ("F", 16 + 50)):
        row = month.what_if(ccn, add=[f"F441:{letter}"])[0]["inspection"]
        assert row["score_after"] - row["score_before"] == pytest.approx(weight * points, abs=0.002)


def test_reported_hours_give_what_rating_the_whole_month_with_them_gives():
    month = edition("2026-04")
    ccn, values = ordinary(month, pl.col("staffing_stars") == 2), {"reported_rn_hprd": 1.5, "reported_total_hprd": 5.5}
    whole = month.rerated(providers=with_cells(month.refresh.providers, ccn, **values)).ratings.rating_snapshot
    staffing = month.what_if(ccn, values)[0]["staffing"]
    assert staffing["score_after"] == whole.filter(ccn=ccn)["staffing_score"][0] > staffing["score_before"]


@pytest.mark.parametrize(
    ("key", "values", "stars", "note"),
    [
        ("2026-04", {"reported_rn_hprd": 0}, 1, "every day lacks an RN"),
        ("2026-04", {"adjusted_rn_hprd": 0}, 1, "every day lacks an RN"),
        ("2026-04", {"reported_total_hprd": 12.5}, None, "no valid staffing hours"),
        ("2026-04", {"adjusted_weekend_total_hprd": 20}, None, "no valid staffing hours"),
        ("2021-11", {"reported_total_hprd": 1.4}, None, "no valid staffing hours"),
        ("2018-07", {"reported_total_hprd": 12.5}, None, "no valid staffing hours"),
    ],
)
def test_imagined_hours_meet_the_exceptions_too(key, values, stars, note):
    month = edition(key)
    ratings, notes = month.what_if(ordinary(month, pl.col("staffing_stars") == 4), values)
    assert ratings["staffing"]["stars_after"] == stars
    assert note in notes


@pytest.mark.parametrize(
    ("hours", "lifting"),
    [({"reported_rn_hprd": 0}, {"adjusted_rn_hprd": 2}), ({"reported_total_hprd": 13}, {"reported_total_hprd": 8})],
)
def test_an_exception_that_the_hours_gave_goes_with_them(hours, lifting):
    month = edition("2018-07")
    ccn = ordinary(month, pl.col("staffing_stars") == 4)
    month = month.rerated(providers=with_cells(month.refresh.providers, ccn, **hours))
    staffing = month.what_if(ccn, lifting)[0]["staffing"]
    assert staffing["stars_before"] in (1, None)
    assert staffing["stars_after"] >= 3


def test_high_hours_that_cms_accepted_stand_while_something_else_changes():
    month = edition("2026-04")
    ccn = ordinary(month, pl.col("staffing_stars") == 4)
    month = month.rerated(providers=with_cells(month.refresh.providers, ccn, reported_total_hprd=13))
    assert month.what_if(ccn, {"reported_rn_hprd": 3})[0]["staffing"]["stars_after"] >= 4


def test_whole_numbers_and_fractions_may_be_given_together():
    month = edition("2026-04")
    ccn = month.ratings.qm_scores.drop_nulls("qm_score")["ccn"][0]
    assert month.what_if(ccn, {"ls_falls": 0, "ls_uti": 2.5}) == month.what_if(ccn, {"ls_falls": 0.0, "ls_uti": 2.5})


def test_removing_every_citation_leaves_a_score_of_zero():
    month = edition("2026-04")
    ccn = ordinary(month, pl.col("inspection_stars") == 2)
    cited = month.refresh.citations.filter(ccn=ccn).select("tag", "survey_date").unique().rows()
    inspection = month.what_if(ccn, remove=[f"{tag}:{day}" for tag, day in cited])[0]["inspection"]
    assert (inspection["score_after"], inspection["stars_after"]) == (0, 5)


def test_it_says_what_releases_or_holds_a_star():
    month = edition("2026-04")
    held = month.ratings.inspection_ratings.filter(~pl.col("abuse_icon"), rated_month="2026-03")["ccn"][0]
    assert "kept this star since March 2026" in month.what_if(held, add=["F999:D"])[1]
    assert "kept" not in month.what_if(held, add=["F999:B"])[1]
    assert "never scored" in month.what_if(held, add=["F884:F"])[1]
    ratings, notes = month.what_if(ordinary(month, pl.col("inspection_stars") == 5), add=["F600:G:complaint"])
    assert ratings["inspection"]["stars_after"] == 2 and "get the abuse icon" in notes
    downgraded = month.ratings.rating_snapshot.filter(staffing_reason="too many days without an RN")["ccn"][0]
    ratings, notes = month.what_if(downgraded, {"adjusted_rn_hprd": 3, "adjusted_total_hprd": 8})
    assert ratings["staffing"]["stars_after"] == 1 and "without an RN" in notes


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"values": {"ls_fall": 1}}, "Nearest: ls_falls"),
        ({"values": {"ls_falls": 101}}, "from 0 to 100"),
        ({"values": {"ls_falls": float("nan")}}, "from 0 to 100"),
        ({"values": {"admin_departures": 0.5}}, "whole number"),
        ({"values": {"reported_rn_hprd": 1, "adjusted_rn_hprd": 1}}, "not both"),
        ({"add": ["F689:M"]}, "A to L"),
        ({"add": ["F689:G:2025-02-30"]}, "not a day"),
        ({"add": ["F689:G:1999-01-01"]}, "no standard survey"),
        ({"remove": ["F1"]}, "no citation F0001. It has F"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(change, words):
    month = edition("2026-04")
    with pytest.raises(FivestarError, match=words):
        month.what_if(ordinary(month, pl.col("inspection_stars") == 2), **change)


def test_a_cycle_known_only_by_its_total_takes_no_citation():
    month = edition("2018-07")
    measures = month.refresh.published_measures.with_columns(pl.col("cycle_2_deficiency_points") * None)
    month = month.rerated(citations=CITATIONS.empty(), published_measures=measures)
    ccn = ordinary(month, pl.col("inspection_stars") == 2)
    assert unchanged(month.what_if(ccn)[0])
    with pytest.raises(FivestarError, match="not scored"):
        month.what_if(ccn, add=["F689:G"])


def test_turnover_is_refused_before_it_was_rated():
    with pytest.raises(FivestarError, match="2021-11 rates no measure"):
        edition("2021-11").what_if("010000", {"rn_turnover_pct": 10})


def test_an_empty_what_if_changes_nothing_in_new_jersey(real_data):
    month = real(real_data / "2026-10-nj")
    assert all(unchanged(month.what_if(ccn)[0]) for ccn in month.refresh.providers["ccn"])


def test_a_month_with_only_a_provider_file(real_data):
    month = real(real_data / "2021-08-national")
    ratings, notes = month.what_if("015012", add=["F689:G"])
    assert (ratings["inspection"]["score_before"], ratings["inspection"]["score_after"]) == (30.667, 40.667)
    assert "CMS's cycle scores" in notes and "cannot move: Quality measures" in notes
    with pytest.raises(FivestarError, match="do not work out"):
        month.what_if("015012", {"ls_falls": 1})


def cited_on_its_last_survey(month):
    """A home that is scored from its citations, with one's tag and day."""
    scored = month.ratings.citation_points.filter(pl.col("points") > 0, cycle=1, survey="standard")
    rolling = month.table("next_survey").filter(basis="records")
    row = scored.join(rolling, on="ccn", how="semi", maintain_order="left").row(0, named=True)
    return row["ccn"], f"F{row['tag']}", row["survey_date"]


def test_a_citation_that_is_scored_again_is_pointed_out():
    ccn, tag, day = cited_on_its_last_survey(month := edition("2026-04"))

    def notes(*added, removed=(), next_survey=False):
        scenario = Scenario({}, added, removed, next_survey=next_survey)
        return " ".join(what_if(month.refresh, month.rules, month.ratings, month.published, ccn, scenario).notes)

    assert f"The survey of {day} already has {tag}, so it is scored again" in notes(f"{tag}:G")
    for next_survey in (False, True):
        assert (
            notes("F940:D", "940:G", next_survey=next_survey).count("F0940 is added to one survey more than once") == 1
        )
    no_repeats = (
        notes(f"{tag}:G", removed=[f"{tag}:{day}"]),
        notes(f"{tag}:G", next_survey=True),
        notes(f"{tag}:L:complaint:{day}"),
        notes("F884:F", "F884:F"),
    )
    assert not [said for said in no_repeats if "scored again" in said or "each time" in said]


def test_a_tag_that_nobody_knows_is_pointed_out_and_still_scored():
    ccn = ordinary(month := edition("2026-04"))
    ratings, notes = month.what_if(ccn, add=["F6899:D", "F940:D"])
    assert "F6899 may not exist" in notes and "F0940" not in notes
    assert not unchanged(ratings) and ratings == month.what_if(ccn, add=["F941:D", "F940:D"])[0]
    assert "6899" in known_tags(pl.DataFrame({"tag": ["6899"]}))


def test_the_known_tags_are_those_of_cmss_files(real_data):
    listed = pl.read_csv(real_data / "single-tables" / "NH_CitationDescriptions_Nov2024.csv", infer_schema=False)
    tags = listed.filter(pl.col("Deficiency Prefix") == "F")["Deficiency Tag Number"]
    assert set(known_tags(CITATIONS.empty())) == {*tags, *real(real_data / "2026-10-nj").refresh.citations["tag"]}


def test_more_rn_hours_than_total_hours_are_pointed_out():
    ccn = ordinary(month := edition("2026-04"))
    for rn, total, is_said in ((3.01, 3, True), (3, 3, False)):
        notes = month.what_if(ccn, {"reported_rn_hprd": rn, "reported_total_hprd": total})[1]
        assert (f"RN hours ({rn:.2f}) are more than total nurse hours (3.00)" in notes) == is_said
