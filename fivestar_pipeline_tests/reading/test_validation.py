import subprocess
import sys
from contextlib import nullcontext
from unittest.mock import Mock

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandera.config import config_context
from pandera.errors import SchemaError

from fivestar_pipeline import api
from fivestar_pipeline.errors import TableError
from fivestar_pipeline.reading.faults import ROW
from fivestar_pipeline.reading.validation import validate
from fivestar_pipeline.tables import schemas
from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.kinds import CODE, INTEGER, NUMBER
from fivestar_pipeline.tables.schemas import check_table
from fivestar_pipeline_tests.building import build_month
from fivestar_pipeline_tests.releases import release, write_folder

TABLE = Table(
    "example",
    "",
    (
        Column("home", CODE, "", nullable=False),
        Column("part", INTEGER, "", minimum=1),
        Column("share", NUMBER, "", minimum=0, maximum=100),
        Column("debt", NUMBER, "", maximum=0),
        Column("letter", CODE, "", allowed=("A", "B")),
    ),
    key=("home", "part"),
)
SOUND = [("x", 1, 0.0, 0.0, "A"), ("x", None, 100.0, -1.0, "B"), ("y", 1, None, None, None)]
CELLS = (["x", "y", "z", None], [1, 2, None, 0], [50.0, None, -0.1, 100.1], [-5.0, None, 0.1], ["A", None, "C"])
READ_IN_THREADS = """
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.reading.reader import read_table
from fivestar_pipeline.tables.refresh_files import CLAIMS_MEASURES
(member,) = members(Path(sys.argv[1]))
with ThreadPoolExecutor(4) as pool:
    for reading in [pool.submit(read_table, member, CLAIMS_MEASURES) for _ in range(4)]:
        print(reading.exception() or reading.result().rows.height)
"""


def frame(rows):
    return pl.DataFrame(rows, TABLE.schema, orient="row").with_row_index(ROW)


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        (("z", 1, 50.0, 0.0, "A"), None),
        ((None, 1, 50.0, 0.0, "A"), 'no "home"'),
        (("z", 0, 50.0, 0.0, "A"), 'a "part" below 1'),
        (("z", 1, -0.1, 0.0, "A"), 'a "share" outside 0 to 100'),
        (("z", 1, 100.1, 0.0, "A"), 'a "share" outside 0 to 100'),
        (("z", 1, 50.0, 0.1, "A"), 'a "debt" above 0'),
        (("z", 1, 50.0, 0.0, "C"), 'a "letter" outside A, B'),
        (("y", 1, 50.0, 0.0, "A"), "a duplicate home and part"),
        (("x", None, 50.0, 0.0, "A"), "a duplicate home and part"),
    ],
)
def test_each_demand_of_a_declaration_is_held(row, problem):
    rows, labels = frame([*SOUND, row]), {name: name for name in TABLE.schema}
    faults = validate(rows, TABLE, labels)
    assert [(fault.problem, fault.first_rows[-1]) for fault in faults] == ([(problem, 3)] if problem else [])
    with pytest.raises(TableError, match=f"example: [12] rows? ha.* {problem}") if problem else nullcontext():
        check_table(TABLE, rows.drop(ROW))


@given(st.lists(st.tuples(*map(st.sampled_from, CELLS)), max_size=3), st.sets(st.sampled_from(list(TABLE.schema))))
def test_pandera_passes_just_what_a_plain_reading_of_the_declaration_passes(rows, present):
    records = [{name: cell for name, cell in zip(TABLE.schema, row, strict=True) if name in present} for row in rows]
    odd = {"home": [None], "part": [0], "share": [-0.1, 100.1], "debt": [0.1], "letter": ["C"]}
    keys = [tuple(record[name] for name in TABLE.key if name in present) for record in records]
    is_sound = not any(cell in odd[name] for record in records for name, cell in record.items())
    is_sound &= not any(keys) or len(set(keys)) == len(keys)
    assert (not validate(frame(rows), TABLE, {name: name for name in present})) == is_sound


@pytest.mark.parametrize("spoil", [pl.col("part").cast(pl.Float64), pl.lit(1).alias("undeclared")])
def test_a_wrong_type_or_column_is_refused(spoil):
    with pytest.raises(TableError, match=r"example is not as it is declared.*(part|undeclared)"):
        check_table(TABLE, frame(SOUND).drop(ROW).with_columns(spoil))


def test_the_environment_cannot_turn_validation_off():
    with config_context(validation_enabled=False), pytest.raises(TableError):
        check_table(TABLE, frame(SOUND * 2).drop(ROW))


def test_every_table_of_a_month_goes_through_pandera_and_meets_the_schema_of_the_api(workspace, tmp_path, monkeypatch):
    seen = Mock(wraps=schemas.breaches)
    monkeypatch.setattr(schemas, "breaches", seen)
    stored = build_month(workspace, write_folder(tmp_path / "in", release("2026-04")))
    assert set(stored.manifest.tables) - {call.args[1].name for call in seen.call_args_list} == {"own_measures"}
    for name in stored.manifest.tables:
        api.schema(name).validate(stored.table(name))
    with pytest.raises(SchemaError, match="outside 1 to 5"):
        api.schema("rating_snapshot").validate(stored.table("rating_snapshot").with_columns(pl.col("qm_stars") + 5))
    with pytest.raises(api.FivestarError, match="rating_snapshot"):
        api.schema("rating_snapshots")


def read_in_threads(folder, score):
    (path := folder / "claims.csv").write_text(f"ccn,code,Adjusted Score\n015009,521,{score}\n")
    done = subprocess.run([sys.executable, "-c", READ_IN_THREADS, path], capture_output=True, text=True, check=True)
    return done.stdout.splitlines()


def test_threads_that_all_meet_a_fault_first_each_name_it(tmp_path):
    message = 'claims.csv: 1 row has a "Adjusted Score" outside 0 to 1000 (first: line 2, "-1.0").'
    assert read_in_threads(tmp_path, -1) == [message] * 4
