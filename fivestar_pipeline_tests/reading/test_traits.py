"""A column that only describes a home is typed where it can be, and never costs a row or a month."""

import polars as pl
import pytest

from fivestar_pipeline.reading.refresh import read_refresh_table
from fivestar_pipeline.reading.traits import home_traits
from fivestar_pipeline.sources.monthly import PathSource
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE
from fivestar_pipeline.tables.traits import TRAIT_CELLS

from .forms import saved

HEADER = ["ccn", "state", "overall_stars", "processing_date"]
LABELS = [column.label for column in TRAIT_CELLS]


def home(number, month="2026-10"):
    return [f"31500{number}", "NJ", 3, f"{month}-01"]


def cells(text):
    return [text] * len(LABELS)


@pytest.mark.parametrize(
    "files",
    [
        [[HEADER + LABELS, home(1) + cells("#REF!"), home(2) + cells("-1e999")]],
        [[HEADER + LABELS * 2, *(home(n) + cells("1") + cells("0") for n in (1, 2))]],
        [[HEADER + LABELS * 2, *(row + cells("1") + cells("0") for row in (home(1, "2026-09"), home(1), home(2)))]],
        [[HEADER + LABELS, home(1) + cells("1"), home(1) + cells("0"), home(2) + cells("1")]],
        [[HEADER + LABELS, home(1) + cells("1")], [HEADER + LABELS, home(1) + cells("0"), home(2) + cells("0")]],
        [[HEADER + LABELS, home(1) + cells("1")], [HEADER, home(2)]],
        [[HEADER + [label[:32] for label in LABELS] * 2, *(home(n) + cells("1") + cells("0") for n in (1, 2))]],
    ],
    ids=["bad cells", "doubled", "doubled in a stack", "rows differ", "parts differ", "a part lacks them", "cut"],
)
def test_no_row_is_lost_even_when_strict(tmp_path, workspace, files):
    (folder := tmp_path / "in").mkdir()
    for at, rows in enumerate(files):
        (folder / f"{at}.csv").write_bytes(saved(rows))
    release = PathSource([str(folder)], workspace.store).fetch("2026-10")
    rows = read_refresh_table(workspace.store.raw.members(release.files), PROVIDER_FILE, "2026-10", strict=True).rows
    assert sorted(rows["ccn", "overall_stars"].rows()) == [("315001", 3), ("315002", 3)]
    assert home_traits(rows)[0].height == 2


@pytest.mark.parametrize(
    ("name", "values", "odd"),
    [
        ("beds", {"120": 120, "120.0": 120, "1,200": 1200, "N/A": None}, ["12.5", "-1", "10000", "many"]),
        ("zip", {"7001": "07001", "7001.0": "07001", "07001-1234": "07001", "70011234": "07001"}, ["0", "K1A 0B1"]),
        ("chain_id", {"507": "507", "507.0": "507", "-": None}, []),
        ("urban", {"Y": True, "false": False, "1.0": True}, ["suburban"]),
        ("latitude", {"40.25": 40.25, "40,25": 40.25, "-90": -90}, ["90.1", "inf", "north"]),
        ("county", {"St. Mary's": "St. Mary's"}, []),
    ],
)
def test_what_cannot_be_typed_is_blank_with_a_warning(name, values, odd):
    texts = [*values, *odd]
    rows = pl.DataFrame({"ccn": [str(315001 + at) for at in range(len(texts))], name: texts})
    traits, warnings = home_traits(PROVIDER_FILE.completed(rows))
    assert traits[name].to_list() == [*values.values(), *[None] * len(odd)]
    assert [f"for {len(odd)} of" in each and f'"{odd[0]}"' in each for each in warnings] == [True] * bool(odd)
