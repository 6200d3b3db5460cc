"""A chain in which each home has one thing wrong, or stops just short of it."""

from datetime import date

import pytest

from ..building import workspace_at
from ..building_quarters import build_quarter
from ..generator.record_files import days_of
from ..generator.submissions import Entry, usual_entries, write_census, write_facilities, xml

QUARTER = "2026Q1"
DAYS, USUAL = days_of(QUARTER), usual_entries(QUARTER)
FIRST, DAY = DAYS[0], DAYS[40]


def plus(*entries, **options):
    return [*USUAL, *(Entry(*entry) for entry in entries)], options


def without(is_left_out, **options):
    return [entry for entry in USUAL if not is_left_out(entry)], options


def renamed(posts):
    return [
        e._replace(employee=f"NEW{e.employee}") if e.day >= DAY and e.employee[-1] in posts else e for e in USUAL
    ], {}


def no_rn(count):
    return without(lambda entry: entry.job == 7 and entry.day in DAYS[10 : 10 + count])


CASES = {
    "clean": (plus(), []),
    "22.5 hours": (plus(("EMP-1", DAY, 14.5, 6)), []),
    "over 22.5 in two jobs": (plus(("EMP-1", DAY, 14.51, 20)), [("daily_hours", DAY, "EMP-1")]),
    "outside": (plus(("EMP-1", "2025-12-31", 8, 7)), [("outside_quarter", date(2025, 12, 31), "EMP-1")]),
    "future": (
        plus(("EMP-1", "2050-01-05", 8, 7)),
        [("future_date", date(2050, 1, 5), None), ("outside_quarter", date(2050, 1, 5), "EMP-1")],
    ),
    "no date": (plus(("EMP-1", "2026-02-30", 8, 7)), [("bad_date", FIRST, "EMP-1")]),
    "codes": (plus(("A", DAY, 1, 40), ("B", DAY, 1, 41), ("C", DAY, 1, 7, 4)), [("bad_code", DAY, n) for n in "BC"]),
    "hours": (
        plus(("A", DAY, -1, 7), ("B", DAY, "x", 7), ("C", DAY, 1.125, 7), ("D", DAY, 0, 7), ("E", DAY, "NaN", 7)),
        [("bad_hours", DAY, name) for name in "ABCE"],
    ),
    "ids": (plus(("a b-\\,._", DAY, 1, 7), ("A#1", DAY, 1, 7)), [("bad_id", DAY, "A#1")]),
    "unknown": (plus(employees=[f"EMP-{at}" for at in range(5)]), [("unknown_employee", FIRST, "EMP-5")]),
    "no list": (plus(employees=[]), [("no_employee_list", FIRST, None)]),
    "old": (plus(version="2.00.3"), [("old_version", FIRST, None)]),
    "400 hours": (plus(*(("A", day, 20, 20) for day in DAYS[:20])), []),
    "over 400": (
        plus(("A", DAYS[25], 0.25, 21), *(("A", day, 20, 20) for day in DAYS[:20])),
        [("audit_hours", FIRST, "A")],
    ),
    "3 without an RN": (no_rn(3), [*(("no_rn", day, None) for day in DAYS[10:13]), ("one_star_rule", DAYS[12], None)]),
    "5 without an RN": (no_rn(5), [*(("no_rn", day, None) for day in DAYS[10:15]), ("one_star_rule", DAYS[13], None)]),
    "gap": (without(lambda e: e.day == DAY), [(name, DAY, None) for name in ("missing_day", "no_rn", "one_star_rule")]),
    "ends early": (
        without(lambda entry: entry.day == DAYS[-1]),
        [(name, DAYS[-1], None) for name in ("missing_day", "no_rn", "one_star_rule")],
    ),
    "under way": (without(lambda entry: entry.day > DAY), [("under_way", DAY, None)]),
    "excluded": (plus(*((n, day, 10, 10) for n in "ABC" for day in DAYS)), [("excluded", FIRST, None)]),
    "no administrator": (without(lambda entry: entry.job == 1), [("no_administrator", FIRST, None)]),
    "empty": (without(lambda entry: True, process="replace"), [("no_hours", FIRST, None)]),
    "four new ids": (renamed("1234"), []),
    "five new ids": (renamed("12345"), [("changed_ids", DAY, None)]),
}
CCNS = {name: f"{at:06d}" for at, name in enumerate(CASES, 1)}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chain")
    write_facilities(folder / "ids.csv", [(f"F{ccn}", "XA", ccn) for ccn in CCNS.values()])
    census = [(ccn, day, 10) for name, ccn in CCNS.items() for day in (DAYS[:50] if name == "under way" else DAYS)]
    write_census(folder / "census.csv", census)
    for name, ((entries, options), _) in CASES.items():
        (folder / f"{CCNS[name]}.xml").write_text(xml(entries, QUARTER, f"F{CCNS[name]}", **options))
    return build_quarter(workspace_at(tmp_path_factory.mktemp("store")), QUARTER, folder)


def of(stored, name, table="submission_findings"):
    return stored.table(table).filter(ccn=CCNS[name])


@pytest.mark.parametrize("name", CASES)
def test_each_fault_is_found_and_nothing_else(stored, name):
    assert of(stored, name)["check", "date", "employee_id"].rows() == CASES[name][1]


def test_it_says_how_near_the_one_star_rule_is(stored):
    assert "1 more would" in of(stored, "3 without an RN")["cause"][-1]
    assert "would be one star" in of(stored, "5 without an RN")["cause"][-1]


def test_findings_give_their_edit_and_line_and_say_if_they_are_second_hand(stored):
    assert not stored.table("submission_findings").drop_nulls("edit")["second_hand"].any()
    assert of(stored, "over 400")["second_hand"].all()
    assert of(stored, "no date")["severity", "edit", "line"].row(0) == ("rejects_file", -3677, 197)


def test_a_gap_has_no_hours_and_days_to_come_are_not_counted(stored):
    columns = ("submitted_by", "total_hprd", "agency_pct", "days_reported", "complete")
    assert of(stored, "clean", "staffing_levels")[columns].row(0) == ("own", 4, 20, 90, True)
    assert of(stored, "gap", "staffing_levels")[columns].row(0) == ("own", 3.95556, 20, 90, True)
    assert of(stored, "under way", "staffing_levels")[columns].row(0) == ("own", 4, 20, 41, False)


def test_ids_are_in_the_findings_alone_and_their_files_are_private(stored):
    naming = [name for name in stored.manifest.tables if "EMP-" in stored.table(name).write_csv()]
    assert naming == ["submission_findings"]
    assert "EMP-" not in stored.table("submission_findings").drop("employee_id").write_csv() + repr(stored.manifest)
    for file in stored.manifest.release.files_of("pbj_submissions"):
        assert stored.files.local_path(f"raw/{file.sha256[:2]}/{file.sha256}").stat().st_mode & 0o777 == 0o600
    assert stored.files.local_path(stored.file_key("submission_findings")).stat().st_mode & 0o777 == 0o600
