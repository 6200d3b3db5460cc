"""CMS's data.json in both layouts, on a server of our own."""

import json
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.sources.cms.pbj_catalog import SERIES, listed_files
from fivestar_pipeline.sources.quarterly import quarterly_source
from fivestar_pipeline.tables.record_files import DAILY_FILE, EMPLOYEE_FILE

from ..building import workspace_at
from ..building_quarters import build_quarter
from ..generator.record_files import daily_rows, employee_rows, write_daily, write_employees

Q = "2025Q2"


@pytest.fixture
def site(tmp_path):
    """The folder that it serves, its address, and the paths that were asked for."""
    folder, asked = tmp_path / "site", []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    write_daily(folder / "old.csv", daily_rows(Q, MDScensus=20))
    write_daily(folder / "restated.csv", daily_rows(Q))
    write_employees(folder / "staff.csv", employee_rows(Q, Q))
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield folder, f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


FILES = [
    (DAILY_FILE, "old", "2025-10-30"),
    (DAILY_FILE, "restated", "2025-12-01"),
    (EMPLOYEE_FILE, "staff", "2025-10-30"),
]


def dataset_per_title():
    def files(table):
        return [
            {"temporal": "2025-04-01/2025-06-30", "modified": modified, key: f"/{name}.csv"}
            for of, name, modified in FILES
            for key in ("accessURL", "downloadURL")
            if of is table
        ]

    other = {"title": "Payroll Based Journal Daily Non-Nurse Staffing", "distribution": files(EMPLOYEE_FILE)}
    return [other, *({"title": title, "distribution": files(table)} for table, (_, title) in SERIES.items())]


def dataset_per_release():
    return [
        {
            "title": f"Renamed : {modified}",
            "modified": modified,
            "inSeries": [{"identifier": SERIES[table][0]}],
            "temporal": [{"startDate": "2025-04-01", "endDate": "2025-06-30"}],
            "distribution": [{"downloadURL": f"/{name}.csv", "mediaType": "text/csv"}],
        }
        for table, name, modified in FILES
    ]


@pytest.mark.parametrize(
    ("layout", "name"),
    [(dataset_per_title, "data.json"), (dataset_per_release, "data.json"), (dataset_per_title, "v1-1-data.json")],
)
def test_the_latest_file_of_a_quarter_is_downloaded_once(site, data_dir, layout, name):
    folder, url, asked = site
    (folder / name).write_text(json.dumps({"dataset": layout()}))
    workspace = workspace_at(data_dir, CMS_URL=url, DOWNLOAD_BACKOFF_SECONDS="0")
    for _ in range(2):
        stored = build_quarter(workspace, Q, "cms")
    assert (stored.table("staffing_levels")["total_hprd"].item(), stored.table("pbj_employees").height) == (4, 1)
    assert sorted(path for path in asked if path.endswith(".csv")) == ["/restated.csv", "/staff.csv"]


def test_employee_detail_can_be_left_undownloaded(site, data_dir):
    folder, url, asked = site
    (folder / "data.json").write_text(json.dumps({"dataset": dataset_per_release()}))
    build_quarter(
        workspace_at(data_dir, CMS_URL=url, DOWNLOAD_BACKOFF_SECONDS="0", SKIP_RECORDS="pbj_employees"), Q, "cms"
    )
    assert asked == ["/data.json", "/restated.csv"]


@pytest.mark.parametrize("catalog", [[], {"dataset": [None, {"title": SERIES[DAILY_FILE][1], "distribution": 7}]}])
def test_a_changed_catalog_points_to_the_manual_way(site, data_dir, catalog):
    folder, url, _ = site
    (folder / "data.json").write_text(json.dumps(catalog))
    workspace = workspace_at(data_dir, CMS_URL=url, DOWNLOAD_BACKOFF_SECONDS="0")
    with pytest.raises(FivestarError, match="--source PATH"):
        quarterly_source(workspace.settings, workspace.store).fetch(Q)


def test_cmss_recorded_catalog(real_data):
    if not (recording := real_data.parent / "cms" / "api" / "data_json_v1.1_pbj_2025-10.json").exists():
        pytest.skip("no recording of data.json beside the real data")
    files = listed_files(json.loads(recording.read_text()), "https://mirror.example")
    for table, first, count in ((DAILY_FILE, "2017Q1", 33), (EMPLOYEE_FILE, "2020Q2", 20)):
        quarters = [file.quarter for file in files if file.table is table]
        assert (quarters[0], quarters[-1], len(quarters)) == (first, "2025Q1", count)
    assert all(file.url.startswith("https://mirror.example/sites/") for file in files)
