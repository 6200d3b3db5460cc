import json
import subprocess
import sys
from collections import Counter

import polars as pl
import pytest

from fivestar_pipeline.cli.explanation import print_breakdown
from fivestar_pipeline.insights.breakdown import Breakdown
from fivestar_pipeline.stored_months import explain

from ..worked import EDITIONS, edition, hostile, real


@pytest.fixture
def on(fivestar):
    return lambda month, *arguments: fivestar(*arguments, "--data-dir", month.data_dir)


def assert_points_sum_to_scores(month):
    working = Breakdown(month.stored, month.rules)

    def sums(part, *keys):
        totals = Counter()
        for row in working.part(part).to_dicts():
            totals[tuple(row[key] for key in keys)] += row["points"] or 0
        return totals

    cited, weighted = sums("citations", "ccn", "cycle"), Counter()
    for row in working.cycles().to_dicts():
        assert row["basis"] != "records" or cited[row["ccn"], row["cycle"]] == row["deficiency_points"]
        weighted[row["ccn"]] += (row["deficiency_points"] + row["revisit_points"]) * row["weight"]
    scores = dict(working.inspection()["ccn", "score"].drop_nulls().rows())
    assert scores and scores == pytest.approx(weighted, abs=0.00051)
    staffing, quality = sums("staffing_measures", "ccn"), sums("quality_measures", "ccn", "side")
    assert all(staffing[(ccn,)] == raw for ccn, raw in working.staffing()["ccn", "raw_score"].drop_nulls().rows())
    for side, column in (("long_stay", "long_stay_score"), ("short_stay", "short_stay_raw_score")):
        assert all(quality[ccn, side] == score for ccn, score in working.quality()["ccn", column].drop_nulls().rows())
    steps = working.overall().drop_nulls()
    assert (steps["start"] + steps["staffing_step"] + steps["quality_step"] + steps["limit"] == steps["stars"]).all()


@pytest.mark.parametrize("key", EDITIONS)
def test_the_explained_points_sum_to_the_score(key):
    assert_points_sum_to_scores(edition(key))


@pytest.mark.parametrize("folder", ["2026-10-nj", "2021-08-national"])
@pytest.mark.long
def test_the_explained_points_sum_to_the_score_in_real_data(real_data, folder):
    assert_points_sum_to_scores(real(real_data / folder))


@pytest.mark.parametrize("key", [*EDITIONS, "2011-06"])
def test_every_kind_of_home_is_explained_in_every_edition(key, capsys):
    month = edition(key)
    kinds = pl.any_horizontal(pl.col("^.*_reason$", "^.*_basis$", "abuse_icon", "special_focus").is_first_distinct())
    for home in month.ratings.rating_snapshot.filter(kinds).to_dicts():
        print_breakdown(explain(month.workspace, home["ccn"]))
        text = " ".join(capsys.readouterr().out.split())
        assert home["provider_name"] in text and "FICTIONAL DATA" in text and "None" not in text
        assert all(
            home[f"{domain}_reason"] in text for domain in ("inspection", "staffing", "qm") if home[f"{domain}_reason"]
        )
        assert ("copied from CMS" in text) == ("published_star" in home.values())


def test_explain_lists_each_citation_with_its_points_or_why_it_has_none(on):
    month = edition("2026-04")
    ccn = month.ratings.citation_points.filter(not_scored="counted with the standard survey")["ccn"][0]
    text, working = on(month, "explain", ccn).out, json.loads(on(month, "explain", ccn, "--json").out)
    assert "[not scored: counted with the standard survey]" in text
    assert len(working["citations"]) == month.refresh.citations.filter(ccn=ccn).height
    assert all(f"F{row['tag']}" in text and row["description"] for row in working["citations"])
    assert (
        working["fictional"]
        and working["ratings"][0]["cms_stars"] == month.published.filter(ccn=ccn)["overall_stars"][0]
    )


def test_a_home_is_found_by_its_ccn_or_part_of_its_name(on, real_data):
    month = real(real_data / "2021-08-national")
    for words in (["15012"], ["highlands", "health", "and", "rehab"]):
        assert "(015012)" in on(month, "explain", *words).out
    for text, hint in (
        ("01501X", "Nearest: 015010"),
        ("higlands health and rehab", "015012"),
        ("golden age", "homes match"),
    ):
        refused = on(month, "explain", text)
        assert refused.code == 1 and hint in refused.err and not refused.out


def test_a_name_cannot_steer_the_terminal(on):
    for command in ("explain", "what-if"):
        text = on(hostile(), command, "015003").out
        assert "[bold]" in text and "RED" in text and "\x1b" not in text and "\x07" not in text
    assert "\x1b" not in on(hostile(), "explain", "0150").err


def test_what_if_shows_every_star_before_and_after(on):
    month = edition("2026-04")
    ccn = month.ratings.rating_snapshot.filter(inspection_stars=5)["ccn"][0]
    arguments = ("what-if", ccn, "--add-citation", "f689:l", "--set", "ls_falls=50%")
    ratings = json.loads(on(month, *arguments, "--json").out)["ratings"]
    assert [row["rating"] for row in ratings][:4] == ["overall", "inspection", "staffing", "qm"]
    assert f"down {5 - ratings[1]['stars_after']}" in on(month, *arguments).out
    assert on(month, "what-if", ccn, "--set", "ls_falls").code == 2


def test_explain_imports_neither_dagster_nor_pandera():
    code = "import sys; from fivestar_pipeline.cli import main; assert main(sys.argv[1:]) == 0; print(*sys.modules)"
    arguments = ["explain", "010000", "--data-dir", str(edition("2026-04").data_dir)]
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True)
    assert not {"dagster", "pandera", "jinja2"} & set(done.stdout.splitlines()[-1].split())
