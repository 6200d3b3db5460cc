import base64
import gzip
import json
import re
from pathlib import Path

from fivestar_pipeline.report.writing import write_report
from fivestar_pipeline_tests.ticking import run_job

from ..building import build_month
from ..generator import generate
from ..worked import HOSTILE_NAMES, edition, hostile


def parts(path):
    found = re.findall(r'id="part-(\w+)">([^<]*)<', path.read_text())
    return {name: json.loads(gzip.decompress(base64.b64decode(text))) for name, text in found}


def test_it_holds_every_homes_working_and_history(tmp_path):
    month = edition("2026-04")
    found = parts(path := write_report(month.workspace, "2026-04", tmp_path / "report.html"))
    index, *_ = map(found.pop, ("index", "portfolio", "compare"))
    assert "FICTIONAL DATA" in path.read_text()
    assert index["tables"]["homes"]["overall"] == month.ratings.rating_snapshot["overall_stars"].to_list()
    assert sum(len(state["tables"]["citations"]["ccn"]) for state in found.values()) == month.refresh.citations.height
    assert index["facts"]["months"] == ["2026-03", "2026-04"] and [0, 1] in found["XA"]["tables"]["history"]["at"]


def test_an_earlier_months_report_knows_nothing_of_later_ones(fivestar, tmp_path):
    done = fivestar(
        "report", "--month", "2026-03", "--output", tmp_path / "r.html", "--data-dir", edition("2026-04").data_dir
    )
    assert parts(Path(done.out.strip()))["index"]["facts"]["months"] == ["2026-03"]


def test_no_name_is_in_the_markup(tmp_path):
    path = write_report(hostile().workspace, None, tmp_path / "report.html")
    assert "onerror" not in path.read_text() and "FICTIONAL DATA" not in path.read_text()
    assert HOSTILE_NAMES[0] in parts(path)["index"]["tables"]["homes"]["provider_name"]


def test_the_asset_shows_the_path_and_passes_over_a_month_that_is_not_stored(workspace, data_dir, tmp_path):
    build_month(workspace, generate(tmp_path, months=["2026-04"], homes=10, seed=1)["2026-04"].path)

    def run(month):
        result = run_job(None, {"DATA_DIR": str(data_dir)}, "monthly_refresh", month, ["report"])
        return result.asset_materializations_for_node("report")

    assert run("2026-03") == []
    path = Path(run("2026-04")[0].metadata["path"].value)
    assert path == data_dir / "reports" / "2026-04.html" and path.is_file()
