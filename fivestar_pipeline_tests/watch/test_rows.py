import io
import shutil
from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from fivestar_pipeline import api
from fivestar_pipeline.engine.publish import update
from fivestar_pipeline.graphs.forecast import FORECAST
from fivestar_pipeline.insights.shown_stars import stored_stars
from fivestar_pipeline.insights.watch import Watched, watch
from fivestar_pipeline.report.portfolio import stored_alerts
from fivestar_pipeline.store.raw import hash_of
from fivestar_pipeline.store.records import MONTHLY, to_json
from fivestar_pipeline.tables.insights import RATING_CHANGES
from fivestar_pipeline.tables.schemas import stored_schema
from fivestar_pipeline.tables.watch import WATCH

from ..building import build_month
from ..building_quarters import build_quarter
from ..generator import generate, write_pbj_daily
from ..store.test_released import RELEASED
from ..worked import edition, real, with_cells
from .months import APRIL, MARCH, ODD_NAME, march_and_april


def watched(homes, month=None):
    return api.watch(homes, month, data_dir=march_and_april().settings.data_dir)


def test_it_lists_what_changed_and_what_is_coming_by_date(mine):
    rows, first = watched(mine), date(2026, 4, 1)
    assert rows.select("date", "section", "ccn", "what").rows() == [
        (date(2026, 3, 31), "coming", "015002", "Standard survey overdue"),
        (first, "changed", "015001", "Overall: from 4 to 3 stars"),
        (first, "changed", "015005", "No longer listed"),
        (first, "changed", "015003", "A new standard survey"),
        (first, "changed", "015003", "Given the abuse icon"),
        (first, "changed", "015003", "Became a Special Focus candidate"),
        (first, "changed", "015004", "The abuse icon is gone"),
        (first, "changed", "015004", "Entered the Special Focus program"),
        (first, "coming", "015003", "A Special Focus candidate"),
        (first, "coming", "015004", "In the Special Focus program"),
        (date(2026, 5, 20), "coming", "015004", "Standard survey due"),
        (date(2026, 9, 10), "coming", "015001", "Standard survey due"),
        (date(2027, 5, 17), "coming", "015003", "Standard survey due"),
    ]
    assert "December 31, 2024" in rows["why"][0] and "February 17, 2026" in rows["why"][3]
    stored_schema(WATCH).validate(rows)


def test_each_row_has_its_home_s_name_groups_and_star(mine):
    homes = watched(mine).select("ccn", "provider_name", "group", "overall_stars").unique().sort("ccn")
    assert homes.rows()[1:] == [
        ("015002", "STEADY & SONS", "North", 3),
        ("015003", "SURVEYED", "South", 2),
        ("015004", "CHOSEN", "South", None),
        ("015005", "CLOSING", None, None),
    ]
    assert homes["group"][0] == "North, Coast"


def test_a_home_that_has_just_gone_is_news_and_one_that_never_was_is_a_warning():
    with pytest.warns(UserWarning, match="no such home: 999999"):
        assert watched(["015005", "999999"])["what"].to_list() == ["No longer listed"]
    with pytest.raises(api.FivestarError, match="none of its homes"):
        watched(["999999"])


def test_a_first_month_says_that_its_changes_are_not_known():
    with pytest.warns(UserWarning, match="No month before 2026-03"):
        assert watched(["015002"], MARCH)["kind"].to_list() == ["survey_due"]


def test_the_command_prints_a_line_for_each_row(two_months, fivestar, mine, monkeypatch):
    done = fivestar("watch", "--homes", mine)
    lines = done.out.splitlines()
    assert (done.code, done.err, lines[0]) == (0, "", "2026-04, your 5 homes: 4 changed since 2026-03.")
    assert lines[2] == "What changed" and lines[12] == "What is coming" and len(lines) == 20
    assert lines[4].startswith("2026-04  015001  =ÉLM") and lines[14].startswith("2026-03-31  015002  STEADY & SONS")
    assert "What changed" not in fivestar("watch", "--homes", mine, "--month", MARCH).out
    assert "--homes FILE" in fivestar("watch").err
    monkeypatch.setenv("FIVESTAR_WATCH_HOMES", str(mine))
    assert fivestar("watch").out == done.out


def test_another_column_can_name_the_groups(two_months, fivestar, mine, tmp_path, monkeypatch):
    (other := tmp_path / "other.csv").write_text(mine.read_text().replace("group", "Division"))
    out = fivestar("watch", "--homes", mine).out
    assert fivestar("watch", "--homes", other, "--group-column", "Division").out == out
    monkeypatch.setenv("FIVESTAR_WATCH_HOMES", str(other))
    monkeypatch.setenv("FIVESTAR_WATCH_GROUP_COLUMN", "Division")
    assert fivestar("watch").out == out


def test_it_exports_and_names_stay_text(two_months, fivestar, mine, tmp_path):
    rows = watched(mine)
    for name in ("watch.parquet", "watch.xlsx"):
        assert fivestar("watch", "--homes", mine, "--output", tmp_path / name).code == 0
    assert pl.read_parquet(tmp_path / "watch.parquet").equals(rows)
    sheet = pl.read_excel(tmp_path / "watch.xlsx")
    assert sheet.select("date", "ccn", "what").equals(rows.select("date", "ccn", "what"))
    assert sheet["provider_name"][1].startswith(ODD_NAME[:20])
    text = pl.read_csv(io.StringIO(fivestar("watch", "--homes", mine, "--format", "csv").out), infer_schema=False)
    assert text["ccn"].equals(rows["ccn"]) and text["provider_name"][1].startswith("'=")


@pytest.mark.parametrize("name", ["format_1", "format_1_by_0.2.0"])
def test_a_month_of_an_earlier_release_says_what_it_lacks_and_goes_on(name, data_dir, fivestar, mine):
    shutil.unpack_archive(RELEASED / f"{name}.tar.xz", data_dir)
    api.table("providers", data_dir=data_dir).select("ccn").write_csv(mine)
    done = fivestar("watch", "--homes", mine)
    assert done.code == 0 and "without the dates of next surveys" in done.err and "fivestar update" in done.err
    assert "What changed" in done.out and "survey due" not in done.out


def test_where_an_earlier_release_stored_our_moves_it_lists_cms_s(two_months, workspace, data_dir):
    stored = workspace.store.require(MONTHLY)
    ours = pl.DataFrame({"ccn": "015002", "rating": "overall", "stars_before": 3, "stars_after": 2, "cause": "revisit"})
    table = RATING_CHANGES.completed(ours).drop("^our_.*$")
    table.write_parquet(path := data_dir / stored.file_key(RATING_CHANGES.name))
    entry = {"sha256": hash_of(path), "rows": 1}
    manifest = replace(stored.manifest, tables=stored.manifest.tables | {RATING_CHANGES.name: entry})
    path.with_name("manifest.json").write_bytes(to_json(manifest))
    moves = api.watch(["015001", "015002"], data_dir=data_dir).filter(kind="star")
    assert moves["ccn", "what", "cause"].rows() == [("015001", "Overall: from 4 to 3 stars", "unexplained")]


def of_every_home(month):
    return api.watch(month.table("providers").select("ccn"), data_dir=month.data_dir)


def test_each_move_has_its_cause_and_each_ageing_star_its_month():
    month = edition(APRIL)
    rows, moves = of_every_home(month), month.table("rating_changes").filter(pl.col("cause") != "closed")
    columns = ("ccn", "rating", "stars_before", "stars_after", "cause")
    shown = rows.filter(pl.col("kind").is_in(["star", "listing"]))
    assert moves.height > 20 and set(shown.select(columns).rows()) == set(moves.select(columns).rows())
    explained = shown.join(moves.drop_nulls("detail"), on=["ccn", "rating"])
    assert explained.height > 20 and explained.select(pl.col("why").str.ends_with(pl.col("detail")).all()).item()
    ageing = month.table("outlook").drop_nulls("ageing_month").select("ccn", "ageing_month", "ageing_stars")
    coming = rows.filter(kind="ageing").select("ccn", pl.col("date").dt.strftime("%Y-%m"), "stars_after")
    assert ageing.height > 5 and set(coming.rows()) == set(ageing.rows())
    assert rows["date"].is_sorted()


def test_a_survey_s_row_has_the_points_that_keep_the_star():
    month = edition(APRIL)
    homes = of_every_home(month).filter(precision="day").join(month.table("next_survey"), on="ccn")
    assert homes["date"].equals(homes["due_by"]) and homes["overdue"].equals(homes["kind"] == "survey_overdue")
    budgets = homes.drop_nulls("points_to_keep_star").rows(named=True)
    words = "To keep {inspection_stars} stars for inspections: up to {points_to_keep_star} point{s}, {to_keep_star}."
    assert len(budgets) > 50
    assert all(words.format(**row, s="s" * (row["points_to_keep_star"] != 1)) in row["why"] for row in budgets)


def test_what_is_coming_starts_from_cms_s_star():
    month = edition(APRIL)
    ccn, ours, after = (
        month.table("outlook").drop_nulls("ageing_month")["ccn", "inspection_stars", "ageing_stars"].row(0)
    )
    inputs = Watched(month.stored, None, [], stored_alerts(month.stored, month.rules), stored_stars(month.stored))

    def ageing(cms):
        homes = with_cells(inputs.homes, ccn, inspection_stars=cms)
        return watch(replace(inputs, homes=homes), pl.DataFrame({"ccn": [ccn], "group": [""]})).filter(kind="ageing")

    other = min({1, 2, 3} - {ours, after})
    assert ageing(after).is_empty() and "our own calculation" not in ageing(ours)["why"].item()
    assert ageing(other)["stars_before"].item() == other
    assert f"gives {ours} star{'s' * (ours > 1)} today, where CMS gives {other}." in ageing(other)["why"].item()


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:No month before", "ignore:homes. left out")
def test_a_forecast_move_is_coming_until_its_month_is_here(workspace, data_dir, tmp_path):
    months = generate(tmp_path, months=[MARCH, APRIL], homes=30, seed=3, pbj_quarter="2025Q4")
    homes = build_month(workspace, months[MARCH].path).table("providers").select("ccn")
    build_quarter(workspace, "2025Q4", write_pbj_daily(tmp_path / "daily.csv", quarter="2025Q4", homes=30, seed=3))
    forecast = update(workspace, FORECAST, "2025Q4", FORECAST.fetch(workspace, "2025Q4")).stored.table("forecast")
    rows = api.watch(homes, data_dir=data_dir).filter(kind="forecast")
    for name in ("overall", "staffing"):
        moving = forecast.select("ccn", before=f"{name}_stars_before", after=f"{name}_stars")
        moving = moving.filter(pl.col("before") != pl.col("after"))
        listed = rows.filter(rating=name).sort("ccn")["ccn", "stars_before", "stars_after"]
        assert moving.height and listed.rows() == moving.rows()
    assert set(rows["date"]) == {date(2026, 4, 1)} and "2025Q4" in rows["why"][0]
    build_month(workspace, months[APRIL].path)
    assert "forecast" not in api.watch(homes, data_dir=data_dir)["kind"]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:No month before")
def test_on_a_real_state_every_row_starts_from_cms_s_star(real_data):
    month = real(real_data / "2026-06-ri")
    rows = of_every_home(month).join(month.published, on="ccn", suffix="_cms")
    ageing = rows.filter(kind="ageing")
    assert ageing.height > 10 and ageing["stars_before"].equals(ageing["inspection_stars"])
    assert rows["overall_stars"].equals(rows["overall_stars_cms"]) and rows["provider_name"].null_count() == 0
    candidates = rows.filter(what="A Special Focus candidate")["ccn"]
    assert set(candidates) == set(month.published.filter("special_focus_candidate")["ccn"]) != set()
