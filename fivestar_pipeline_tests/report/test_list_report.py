import json
import webbrowser
from pathlib import Path

import pytest

from ..worked import edition
from .test_report import parts


@pytest.fixture
def report(fivestar, data_dir):
    """On a store that shows the shared month's tables, and has its own folder of reports."""
    data_dir.mkdir()
    for name in ("store.json", "monthly", ".versions"):
        (data_dir / name).symlink_to(edition("2026-04").data_dir / name)
    return lambda *arguments: fivestar("report", *arguments)


@pytest.fixture
def mine(tmp_path):
    ccns = edition("2026-04").table("rating_snapshot")["ccn"].gather_every(3).to_list()
    (path := tmp_path / "My homes.csv").write_text("ccn,group\n" + "".join(f"{c},East\n" for c in [*ccns, "999999"]))
    return path, ccns


def test_it_holds_fifty_homes_and_nothing_of_any_other(report, mine, data_dir):
    done = report("--homes", mine[0])
    path, snapshot = Path(done.out.strip()), edition("2026-04").table("rating_snapshot")
    assert list((data_dir / "reports").iterdir()) == [path] and path.name == "2026-04-My-homes.html"
    assert "no such home: 999999" in done.err and "Not in this month&#39;s files: 999999" in path.read_text()
    found = parts(path)
    assert found["index"]["tables"]["homes"]["ccn"] == found["index"]["tables"]["groups"]["ccn"] == mine[1]
    assert len(mine[1]) == 50 and path.stat().st_size < 1_000_000
    text = json.dumps(found, ensure_ascii=False)
    assert [ccn for ccn in snapshot["ccn"] if f'"{ccn}"' in text] == mine[1]
    names = {name for name in snapshot["provider_name"] if f'"{name}"' in text}
    assert names == set(found["index"]["tables"]["homes"]["provider_name"])


def test_it_says_which_columns_could_be_groups_and_takes_the_one_named(report, mine):
    mine[0].write_text(mine[0].read_text().replace("group", "Division"))
    assert 'To take them from "Division", give --group-column' in report("--homes", mine[0]).err
    done = report("--homes", mine[0], "--group-column", "Division")
    assert set(parts(Path(done.out.strip()))["index"]["tables"]["groups"]["group"]) == {"East"}
    assert "no groups" not in done.err


def test_it_never_takes_the_place_of_a_months_report(report, mine, data_dir):
    done = report("--homes", mine[0], "--output", data_dir / "reports" / "2026-03.html")
    assert done.code == 1 and "whole month" in done.err and not (data_dir / "reports").exists()


def test_a_list_that_is_missing_or_all_unknown_writes_nothing(report, tmp_path, data_dir):
    path = tmp_path / "mine.txt"
    assert "is not a file" in report("--homes", path).err
    path.write_text("999999\n")
    assert "has none of its homes: 999999" in report("--homes", path).err and not (data_dir / "reports").exists()


@pytest.mark.parametrize("has_browser", [True, False])
def test_open_shows_the_file_or_says_that_it_cannot(report, mine, monkeypatch, has_browser):
    asked = []
    monkeypatch.setattr(webbrowser, "open", lambda address: asked.append(address) or has_browser)
    done = report("--homes", mine[0], "--open")
    assert done.code == 0 and asked == [Path(done.out.strip()).as_uri()]
    assert ("No browser" in done.err) != has_browser
