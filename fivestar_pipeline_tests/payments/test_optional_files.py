"""Nothing about the penalties or value-based purchasing may hold up a month's stars."""

import polars as pl
import pytest

from fivestar_pipeline.engine.build import AsStored, Build
from fivestar_pipeline.graphs import MONTH
from fivestar_pipeline.graphs.monthly_checks import agrees_with_cms, payments_agree_with_cms
from fivestar_pipeline.sources.cms.refreshes import CmsSource
from fivestar_pipeline.sources.monthly import PathSource
from fivestar_pipeline_tests.building import agreement, build_month, workspace_at
from fivestar_pipeline_tests.releases import lagging, only, release, with_cells, write_folder
from fivestar_pipeline_tests.stand_in import PAGE, StandIn, zipped

APRIL = release("2026-04")
PENALTIES, VBP = "NH_Penalties_Apr2026.csv", "FY_2026_SNF_VBP_Facility_Performance.csv"
BARE = {name: content for name, content in APRIL.items() if name not in (PENALTIES, VBP)}
SPOILT = {
    "empty": lambda content: b"",
    "a web page": lambda content: PAGE,
    "cut off": lambda content: content[: content.index(b"\n", 3000) + 12],
    "of an unknown layout": lambda content: b"Who,What\n1,2\n",
    "only a header": lambda content: content.partition(b"\n")[0] + b"\n",
    "a broken zip": lambda content: zipped({"x.csv": content})[:200],
    "full of odd cells": lambda content: content.replace(b",Fine,", b",Fee,").replace(b",0.", b",7."),
}


def read(workspace, fetched):
    """The rows of the two tables, and every warning about them."""
    build = Build(MONTH, "2026-04", {"workspace": workspace, "release": fetched})
    results = [build.result(name) for name in ("penalties", "vbp_scores")]
    assert fetched.file("providers") and fetched.file("citations")
    notes = [*fetched.notes, *(note for result in results for note in result.notes)]
    return [result.value.height for result in results], " ".join(notes)


def from_folder(tmp_path, tables, **settings):
    workspace = workspace_at(tmp_path / "store", **settings)
    source = PathSource([str(write_folder(tmp_path / "in", tables))], workspace.store)
    assert source.latest() == "2026-04" and not source.faults()
    return read(workspace, source.fetch("2026-04"))


@pytest.mark.parametrize("how", SPOILT)
def test_a_bad_file_is_named_and_not_used_under_strict_too(tmp_path, how):
    rows, notes = from_folder(
        tmp_path, BARE | {name: SPOILT[how](APRIL[name]) for name in (PENALTIES, VBP)}, STRICT="1"
    )
    assert rows == [0, 0] and f"{PENALTIES}:" in notes and f"{VBP}:" in notes


def test_a_missing_file_is_named_and_the_aggregate_file_is_not_taken_for_it(tmp_path):
    aggregate = {"FY_2026_SNF_VBP_Aggregate_Performance.csv": b"Range of Incentive Payment Multipliers\n0.98 to 1.02\n"}
    rows, notes = from_folder(tmp_path, BARE | aggregate)
    assert rows == [0, 0] and "NH_Penalties_*.csv" in notes and "SNF_VBP_Facility_Performance.csv" in notes


def test_penalties_of_another_month_are_not_used(tmp_path):
    rows, notes = from_folder(tmp_path, lagging("2026-04", "Penalties", "2026-03"))
    assert rows[0] == 0 < rows[1] and "NH_Penalties_Mar2026.csv is of 2026-03, and was not used" in notes


def test_beside_several_months_the_yearly_file_serves_each_and_undated_penalties_none(tmp_path):
    undated = pl.read_csv(APRIL[PENALTIES], infer_schema=False).drop("Processing Date").write_csv().encode()
    march = only(release("2026-03"), "ProviderInfo")
    rows, notes = from_folder(tmp_path, BARE | march | {"fines.csv": undated, VBP: APRIL[VBP]})
    assert rows[0] == 0 < rows[1] and "fines.csv has no date" in notes


@pytest.fixture
def site(tmp_path):
    with StandIn() as site:
        site.workspace = workspace_at(tmp_path, CMS_URL=site.url, DOWNLOAD_BACKOFF_SECONDS="0")
        yield site


def from_cms(site):
    source = CmsSource(site.workspace.settings, site.workspace.store)
    assert source.latest() == "2026-04"
    return read(site.workspace, source.fetch("2026-04"))


@pytest.mark.parametrize(("parts", "named"), [((PENALTIES, VBP), PENALTIES), (("g6vv", "284v"), "Penalties")])
def test_a_download_or_a_listing_that_fails_is_tried_again_by_the_next_run(site, parts, named):
    site.publish(APRIL, "2026-04-29")
    for part in parts:
        site.fail(part, *[500] * 9)
    rows, notes = from_cms(site)
    assert rows == [0, 0] and f"{named} was left out" in notes
    site.faults.clear()
    rows, notes = from_cms(site)
    assert all(rows) and not notes


def test_cms_s_late_penalties_do_not_make_a_release_wait(site):
    site.publish(lagging("2026-04", "Penalties", "2026-03"), "2026-04-29")
    rows, notes = from_cms(site)
    assert rows[0] == 0 < rows[1] and "NH_Penalties_Mar2026.csv is not of 2026-04" in notes


def test_a_bad_file_in_cms_s_archive_is_named(site):
    site.archive(APRIL | {PENALTIES: b"Who,What\n1,2\n", VBP: b""}, "2026-04-29")
    rows, notes = from_cms(site)
    assert rows == [0, 0] and f"{PENALTIES}:" in notes and f"{VBP}:" in notes


@pytest.mark.long
def test_the_new_stages_are_judged_apart_from_the_stars(tmp_path):
    def rated(name, tables):
        workspace = workspace_at(tmp_path / name, STRICT="1")
        stored = build_month(workspace, write_folder(tmp_path / "in" / name, tables))
        build = AsStored(workspace, MONTH, stored)
        return stored, build.call(agrees_with_cms), build.call(payments_agree_with_cms)

    whole, stars, payments = rated("whole", APRIL)
    assert payments[0] and not whole.manifest.warnings[1:]
    hospitals = set(whole.table("vbp_scores")["ccn"]) - set(whole.table("providers")["ccn"])
    assert hospitals and hospitals <= set(whole.table("comparisons").filter(stage="vbp_multiplier")["ccn"])
    wrong, stars_beside_wrong, wrong_payments = rated("wrong", with_cells(APRIL, "VBP", "Performance Score", "1"))
    assert wrong_payments[0] is False and "Value-based purchasing: score" in wrong_payments[1]
    assert wrong.table("vbp_scores")["multiplier"].equals(whole.table("vbp_scores")["multiplier"])
    broken, stars_alone, no_payments = rated("broken", BARE | {VBP: APRIL[VBP][:2000], PENALTIES: b""})
    assert stars == stars_beside_wrong == stars_alone and no_payments[0] is None
    assert agreement(broken).items() < agreement(whole).items()
    assert broken.table("rating_snapshot").equals(whole.table("rating_snapshot"))
    assert set(broken.table("penalty_totals")["basis"]) == {"copied_from_cms"}
