from itertools import product

import polars as pl
import pytest

from fivestar_pipeline.payments.rules import load_payment_rules
from fivestar_pipeline.payments.waiver import HISTORIES, histories, waiver
from fivestar_pipeline.periods import FIRST_MONTH, add_months, months_between
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.reading.forms import saved

RULE = load_payment_rules().waiver


def judged(*histories):
    homes = pl.DataFrame({"ccn": [f"{at:06}" for at in range(len(histories))], "state": "AL", "history": histories})
    return waiver("2026-04", homes, RULE).drop("ccn", "state", "history").rows()


def carried(months):
    """From {month: {ccn: stars}}, the last month's histories. A CCN starts with its state."""
    known, previous = HISTORIES.to_frame(), None
    for month, stars in months.items():
        homes = pl.DataFrame({"ccn": list(stars), "state": [ccn[:2] for ccn in stars]})
        homes = homes.with_columns(overall_stars=pl.Series(stars.values(), dtype=pl.Int64))
        known, previous = histories(month, homes, previous, known.select(*HISTORIES), RULE), month
    return dict(known.filter("is_listed")["ccn", "history"].rows())


@pytest.mark.parametrize(
    ("history", "expected"),
    [
        ("222223345333", (7, 12, True, None, None, None)),
        ("222222333333", (6, 12, False, "2026-05", None, False)),
        ("333333322222", (7, 12, True, None, "2026-05", False)),
        ("33333333333-", (11, 12, True, None, "2026-09", False)),
        ("333333222223", (7, 12, True, None, None, None)),
        ("333332222223", (6, 12, False, "2026-10", None, False)),
        ("222222222222", (0, 12, False, None, None, None)),
        ("?????3333333", (7, 7, True, None, None, None)),
        ("??????333333", (6, 6, None, "2026-05", None, True)),
        ("???????22222", (0, 5, None, None, "2026-05", True)),
        ("??????222222", (0, 6, False, None, None, None)),
        ("3333333????2", (7, 8, True, None, "2026-09", True)),
        ("33333333333?", (11, 11, True, None, None, None)),
    ],
)
def test_worked_examples(history, expected):
    assert judged(history) == [expected]


def test_every_known_history_against_a_plain_count():
    every = ["".join(stars) for stars in product("23", repeat=12)]
    for history, (count, _, eligible, gains, loses, _) in zip(every, judged(*every), strict=True):
        ahead = [(history + history[-1] * step)[-12:].count("3") >= 7 for step in range(13)]
        turn = next((add_months("2026-04", step) for step in range(13) if ahead[step] != ahead[0]), None)
        assert (count, eligible) == (history.count("3"), ahead[0])
        assert (gains, loses) == ((None, turn) if eligible else (turn, None))


def test_a_month_with_no_refresh_repeats_the_one_before_and_one_not_stored_is_unknown():
    months = {"2024-11": {"AL1": 4}, "2025-02": {"AL1": 2}, "2025-04": {"AL1": 3}, "2025-09": {"AL1": 5}}
    assert carried(months) == {"AL1": "?4442?3????5"}
    assert carried({"2012-01": {"AL1": 4}, "2025-09": {"AL1": 5}}) == {"AL1": "???????????5"}


def test_the_months_without_a_refresh_are_those_that_cms_s_archive_lacks(real_data):
    held = set(pl.read_csv(real_data.parent / "cms" / "archive_zips.csv")["data_month"])
    assert set(RULE.months_without_refresh) == set(months_between(min(held), max(held))) - held
    assert RULE.covers(FIRST_MONTH)


def test_a_home_that_a_month_lacks_had_no_star_unless_its_state_is_lacking():
    months = {
        "2026-02": {"AL1": 3, "AL2": 4, "AK1": 5},
        "2026-03": {"AL1": None, "AL4": 1},
        "2026-04": {"AL1": None},
        "2026-05": {"AL1": 3, "AL2": 2, "AL3": 1, "AK1": 5, "WA1": 4},
    }
    ends = {ccn: history.removeprefix("?" * 8) for ccn, history in carried(months).items()}
    assert ends == {"AL1": "3-?3", "AL2": "4-?2", "AL3": "--?1", "AK1": "5??5", "WA1": "???4"}


@pytest.mark.long
def test_the_order_of_runs_does_not_matter_and_cms_s_stars_decide(tmp_path):
    months = {"2025-11": [3, 4], "2025-12": [5], "2026-02": [2], "2026-03": [3, 4]}
    header = ["ccn", "state", "overall_stars", "inspection_stars", "processing_date"]
    for month, stars in months.items():
        rows = [[f"01500{at}", "AL", star, 1, f"{month}-01"] for at, star in enumerate(stars)]
        (tmp_path / f"{month}.csv").write_bytes(saved([header, *rows]))
    for name, order in {"forward": sorted(months), "back": sorted(months, reverse=True)}.items():
        workspace = workspace_at(tmp_path / name)
        for month in order:
            build_month(workspace, tmp_path / f"{month}.csv")
        stored = workspace.store.require(MONTHLY, "2026-03")
        assert stored.table("waiver")["history"].to_list() == ["???????35523", "???????4---4"]
        assert stored.table("rating_snapshot")["overall_stars"].to_list() == [1, 1]
