import os
import shutil
import socket

import pytest
import requests

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.report.address import PORT_OFFSET, address_of, remember_address
from fivestar_pipeline.report.server import report_server
from fivestar_pipeline_tests.ticking import run_job

from ..worked import hostile


@pytest.fixture
def stored(workspace, data_dir):
    shutil.copytree(hostile().data_dir, data_dir, symlinks=True, ignore=shutil.ignore_patterns("reports"))
    return workspace


@pytest.fixture
def get(workspace):
    server, _ = report_server(workspace.settings, "127.0.0.1", 0, 3000)
    with server.serving():
        yield lambda path="": requests.get(f"{server.address}/{path}", timeout=30)


def test_a_months_report_is_written_when_it_is_missing_or_old_and_not_otherwise(stored, get):
    assert 'href="2026-04.html"' in get().text
    assert "Five-Star ratings, 2026-04" in get("2026-04.html").text
    (path := stored.reports_dir / "2026-04.html").write_text("as written")
    assert get("2026-04.html?from=mail").text == "as written"
    os.utime(path, (0, 0))
    assert "Five-Star ratings, 2026-04" in get("2026-04.html").text


def test_it_serves_reports_and_nothing_else_of_the_store(stored, get):
    stored.reports_dir.mkdir()
    (stored.reports_dir / "2026-04-east & west.html").write_text("a list's")
    (stored.reports_dir / "notes.html").write_text("private")
    (stored.reports_dir / "2026-01.html").symlink_to(stored.settings.data_dir / "store.json")
    assert "2026-04-east &amp; west" in get().text and "notes" not in get().text
    assert get("2026-04-east%20%26%20west.html").text == "a list's"
    others = ("store.json", "..%2Fstore.json", "monthly/", "notes.html", "2026-01.html", "2026-05.html", ".reports-url")
    assert {get(path).status_code for path in others} == {404}


def test_an_empty_store_and_a_damaged_month_are_said_to_be_so(request, get, data_dir, capsys):
    assert "No month is stored" in get().text
    request.getfixturevalue("stored")
    (data_dir / "monthly/month=2026-04/rating_snapshot.parquet").write_bytes(b"")
    assert get("2026-04.html").status_code == 500 and "fivestar verify" in capsys.readouterr().err


def test_a_taken_port_stops_it_only_if_it_was_asked_for(workspace):
    with socket.create_server(("127.0.0.1", 0)) as other:
        taken = other.getsockname()[1]
        for ui_port in (taken - PORT_OFFSET, 65_000):
            server, warning = report_server(workspace.settings, "127.0.0.1", None, ui_port)
            with server.serving():
                assert "--reports-port" in warning and requests.get(server.address, timeout=30).ok
        with pytest.raises(FivestarError, match=f"port {taken}"):
            report_server(workspace.settings, "127.0.0.1", taken, 3000)
    server, warning = report_server(workspace.settings, "127.0.0.1", None, taken - PORT_OFFSET)
    with server:
        assert (server.address, warning) == (f"http://127.0.0.1:{taken}", None)


def test_the_asset_links_to_where_the_reports_are_served(stored, data_dir):
    def link(**settings):
        result = run_job(None, {"DATA_DIR": str(data_dir), **settings}, "monthly_refresh", "2026-04", ["report"])
        return result.asset_materializations_for_node("report")[0].metadata["link"].url

    assert link() == "http://127.0.0.1:13000/2026-04.html"
    remember_address(stored.settings, address_of("0.0.0.0", 8000))
    assert link() == f"http://{socket.gethostname()}:8000/2026-04.html"
    assert link(REPORTS_URL="https://example.org/stars/") == "https://example.org/stars/2026-04.html"
