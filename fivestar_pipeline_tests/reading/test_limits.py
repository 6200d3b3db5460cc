"""Past a limit, the real command refuses quickly and in little memory."""

import gzip
import io
import subprocess
import sys

import polars as pl
import pytest
import xlsxwriter

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.reading.reader import read_table
from fivestar_pipeline.tables import limits
from fivestar_pipeline.tables.refresh_files import INTERVALS
from fivestar_pipeline_tests.building import build_month
from fivestar_pipeline_tests.reading.forms import zipped

HEADER = b"ccn,state,overall_stars,processing_date\n015009,AL,3,2026-10-01\n"
RECORD = b'[{"ccn": "015009", "state": "AL", "overall_stars": 3, "processing_date": "2026-10-01"},'
CAP_BYTES = 1536 * limits.MB
CAPPED = f"""
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, ({CAP_BYTES}, {CAP_BYTES}))
from fivestar_pipeline.errors import InputError
from fivestar_pipeline_tests.building import build_month, workspace_at
for source in sys.argv[2:]:
    try:
        build_month(workspace_at(sys.argv[1]), source)
        print("accepted")
    except InputError as error:
        print(error)
"""


def nested(depth):
    return zipped({"inner.zip": nested(depth - 1)} if depth > 1 else {"providers.csv": HEADER})


def parquet(height, name):
    homes = pl.LazyFrame({"ccn": "015009", "state": "AL", "overall_stars": 3, "processing_date": "2026-10-01"})
    group = homes.select(pl.all().gather([0] * min(height, 100_000)), provider_name=name).collect()
    pl.concat([group.lazy()] * (height // group.height)).sink_parquet(content := io.BytesIO(), statistics=False)
    return content.getvalue()


def stray_cells():
    with xlsxwriter.Workbook(content := io.BytesIO(), {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        for at in range(8000):
            sheet.write(50 * at, 2 * at, "x")
    return content.getvalue()


def sparse(path, size):
    with path.open("wb") as file:
        file.write(HEADER)
        file.truncate(size)


@pytest.mark.long
def test_each_limit_is_refused_under_a_cap_on_memory(tmp_path):
    # Gzip members may be chained, so 4 GB is made without compressing 4 GB.
    rows, zeros = (
        gzip.compress(piece * (16 * limits.MB // len(piece)))
        for piece in (b"015009,AL,3,2026-10-01" + b" " * 41 + b"\n", b"\0")
    )
    cases = {
        "fine.csv": (HEADER, "accepted"),
        "bomb.csv.gz": (gzip.compress(HEADER) + rows * 256, "200 times its size"),
        "bomb.zip": (zipped({"providers.csv": HEADER + b"\n" * 80 * limits.MB}), "200 times its size"),
        "inner.zip.gz": (gzip.compress(b"PK\x03\x04") + zeros * 256, "limit of 256 MB"),
        "deep.zip": (nested(limits.ARCHIVE_DEPTH + 1), "nested more than 4 deep"),
        "many.zip": (zipped({f"{n}.txt": b"" for n in range(limits.ARCHIVE_MEMBERS + 1)}), "5,000 members"),
        "line.csv": (HEADER + b"9" * (limits.LINE_BYTES + 1) + b"\n", "line is longer than the limit of 1 MB"),
        "table.csv": (limits.UNPACKED_TABLE_BYTES + 1, "limit of 4 GB"),
        "huge.csv": (limits.FILE_BYTES + 1, "limit of 32 GB"),
    }
    assert_refused(tmp_path, cases)


@pytest.mark.long
def test_parquet_json_and_workbooks_are_held_to_the_limits_too(tmp_path):
    spaces = gzip.compress(b" " * 16 * limits.MB)
    cases = {
        "rows.parquet": (parquet(4_000_000, pl.lit("A")), "200 times its size"),
        "shared.parquet": (parquet(2000, pl.lit("A" * 100_000).cast(pl.Categorical)), "200 times its size"),
        "cell.parquet": (parquet(1, pl.lit("A" * 2 * limits.MB)), "row is longer than the limit of 1 MB"),
        "bomb.json.gz": (gzip.compress(RECORD) + spaces * 256, "200 times its size"),
        "long.json": (RECORD + b'{"a": [' + b"[]," * 5 * limits.MB, "record is longer than the limit of 1 MB"),
        "deep.json": (RECORD + b"[" * limits.MB, "nested too deeply"),
        "keys.json": (RECORD + b"".join(b'{"%d": 1},' % n for n in range(10_001)), "10,000 keys"),
        "stray.xlsx": (stray_cells(), "limit of 20,000,000 cells"),
    }
    assert_refused(tmp_path, cases)


def assert_refused(tmp_path, cases):
    for name, (content, _) in cases.items():
        sparse(tmp_path / name, content) if isinstance(content, int) else (tmp_path / name).write_bytes(content)
    command = [sys.executable, "-c", CAPPED, tmp_path / "store", *(tmp_path / name for name in cases)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert [expected in line or line for line, (_, expected) in zip(lines, cases.values(), strict=True)] == [
        True
    ] * len(cases)
    assert max(path.stat().st_size for path in (tmp_path / "store/raw").rglob("*")) < limits.GB


def test_an_unclosed_quote_does_not_gather_the_whole_file(tmp_path, monkeypatch):
    monkeypatch.setattr("fivestar_pipeline.reading.text.BLOCK_BYTES", limits.MB)
    (tmp_path / "i.csv").write_bytes(b'code,first_day,last_day\n"1,,\n' + b"word\n" * limits.MB)
    with pytest.raises(InputError, match="never closed"):
        read_table(members(tmp_path / "i.csv")[0], INTERVALS)


def test_a_member_s_path_is_never_written_to(tmp_path, workspace, data_dir):
    source = tmp_path / "in" / "refresh.zip"
    source.parent.mkdir()
    source.write_bytes(zipped({"../../providers.csv": HEADER, f"{tmp_path}/escaped.txt": b"x"}))
    assert build_month(workspace, source).key == "2026-10"
    assert [path for path in tmp_path.rglob("*") if path.is_file() and not path.is_relative_to(data_dir)] == [source]
