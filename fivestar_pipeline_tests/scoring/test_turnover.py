"""Turnover: worked examples on both sides of each threshold, and a day-by-day reference."""

import random
from datetime import date, timedelta
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline.rules.records import TurnoverMethod
from fivestar_pipeline.scoring.staffing.turnover import MEASURES, Window, spell_counts, turnover

from ..generator.dates import span
from ..reference import turnover as reference

WINDOW = Window("2024Q1")
START, END = date(2022, 10, 1), date(2024, 3, 31)
RN, AIDE, ADMIN = 7, 10, 1


def worked(employee, job, first=START, last=END, hours=8, every=1):
    days = range(0, (min(last, END) - first).days + 1, every)
    return [reference.Shift(employee, first + timedelta(day), job, Decimal(str(hours))) for day in days]


def staff(count, job=AIDE, name="steady", **when):
    return [shift for number in range(count) for shift in worked(f"{name}{number}", job, **when)]


def measured(homes, month="2024-07", **in_one_quarter):
    rule = load_rules().in_force(month)[TurnoverMethod]
    rows = [(ccn, *shift[:3], float(shift.hours)) for ccn, shifts in homes.items() for shift in shifts]
    work = pl.DataFrame(rows, ["ccn", "employee_id", "date", "job", "hours"], orient="row")
    sound = {"has_detail": True, "has_levels": True, "checked": True, "exclusion": None, "failed_audit": False}
    submissions = pl.DataFrame(
        [
            {"ccn": ccn, "quarter": quarter} | sound | (in_one_quarter if quarter == "2023Q2" else {})
            for ccn in homes
            for quarter in WINDOW.quarters
        ],
        schema_overrides={"exclusion": pl.String},
    )
    return {row["ccn"]: row for row in turnover(spell_counts(work, WINDOW, rule), submissions, WINDOW, rule).to_dicts()}


def one(shifts, **options):
    return measured({"000001": shifts}, **options).get("000001")


def away(days):
    last = date(2023, 2, 1)
    return worked("x", AIDE, last=last) + worked("x", AIDE, first=last + timedelta(days + 1))


def with_last_hours_on(day, hours=8):
    early = worked("x", AIDE, last=START + timedelta(13))
    return early + worked("x", AIDE, START + timedelta(day), START + timedelta(day), hours)


SPELLS = {
    "89 days away is one spell": (away(89), "2024-07", (1, 0)),
    "90 ends it, and the rehire is another": (away(90), "2024-07", (2, 1)),
    "59 days before July 2024": (away(59), "2024-06", (1, 0)),
    "60 days before July 2024": (away(60), "2024-06", (2, 1)),
    "the 120th hour on the 90th day": (with_last_hours_on(89), "2024-07", (1, 0)),
    "the 120th hour on the 91st": (with_last_hours_on(90), "2024-07", (0, 0)),
    "119.99 hours": (with_last_hours_on(89, 7.99), "2024-07", (0, 0)),
    "hired on the last eligible day": (worked("x", AIDE, date(2023, 6, 30)), "2024-07", (1, 0)),
    "hired the day after": (worked("x", AIDE, date(2023, 7, 1)), "2024-07", (0, 0)),
    "a gap from the year's first day": (worked("x", AIDE, last=date(2022, 12, 31)), "2024-07", (1, 1)),
    "a gap from the day before": (worked("x", AIDE, last=date(2022, 12, 30)), "2024-07", (1, 0)),
    "a gap from the year's last day": (worked("x", AIDE, last=date(2023, 12, 30)), "2024-07", (1, 1)),
    "a gap from the day after": (worked("x", AIDE, last=date(2023, 12, 31)), "2024-07", (1, 0)),
    "days of no hours are not worked": (away(200) + worked("x", AIDE, hours=0), "2024-07", (1, 1)),
    "but a quarter of an hour is": (away(200) + worked("x", AIDE, hours=0.25), "2024-07", (1, 0)),
    "a therapist is no nurse": (worked("x", 21), "2024-07", (0, 0)),
}


@pytest.mark.parametrize(("shifts", "month", "expected"), SPELLS.values(), ids=SPELLS)
def test_spells_and_those_that_ended(shifts, month, expected):
    home = one(shifts, month=month)
    assert (home["total_spells"], home["total_spells_ended"]) == expected


def outcomes(home):
    return [home[f"{staff}_treatment"] or home[measure] for staff, measure in MEASURES.items()]


MARCH = date(2023, 3, 1)
CORE = staff(1, RN, "rn") + staff(1, ADMIN, "admin")


def crowd(count, days, first=MARCH):
    return staff(count, ADMIN, "extra", first=first, last=first + timedelta(days - 1))


def renumbered(count, last=MARCH):
    return staff(count, RN, "old", last=last) + staff(count, RN, "new", first=last + timedelta(1)) + CORE[-548:]


EXCLUSIONS = {
    "five nurses": (CORE + staff(3) + staff(1, RN, "gone", last=MARCH), [20.0, 50.0, 0]),
    "four nurses": (CORE + staff(3), ["rescaled", "rescaled", 0]),
    "no RN": (staff(5) + staff(1, ADMIN, "admin"), [0.0, "rescaled", 0]),
    "five ids change at once": (renumbered(5), ["minimum_points", "minimum_points", 0]),
    "four ids change at once": (renumbered(4), [50.0, 50.0, 0]),
    "ids change in the baseline quarter": (renumbered(5, date(2022, 11, 15)), ["minimum_points"] * 2 + [0]),
    "on the last day whose gap can be seen": (renumbered(5, date(2024, 1, 1)), ["minimum_points"] * 2 + [0]),
    "on the day after it": (renumbered(5, date(2024, 1, 2)), [0.0, 0.0, 0]),
    "five leave and one stays": (CORE + staff(5, last=MARCH), [83.333, 0.0, 0]),
    "an administrator leaves": (CORE + staff(4) + staff(1, ADMIN, "gone", last=MARCH), [0.0, 0.0, 1]),
    "a quarter without one": (
        staff(5, RN) + staff(1, ADMIN, "a", last=date(2023, 12, 31)),
        [0.0, 0.0, "minimum_points"],
    ),
    "none eligible": (staff(5, RN) + staff(1, ADMIN, "a", every=30), [0.0, 0.0, "rescaled"]),
    "five administrators on four days": (CORE + staff(4) + crowd(4, 4), [0.0, 0.0, "minimum_points"]),
    "five on three days": (CORE + staff(4) + crowd(4, 3), [0.0, 0.0, 0]),
    "four on four days": (CORE + staff(4) + crowd(3, 4), [0.0, 0.0, 0]),
}


@pytest.mark.parametrize(("shifts", "expected"), EXCLUSIONS.values(), ids=EXCLUSIONS)
def test_exclusions_tell_minimum_points_from_rescaling(shifts, expected):
    assert outcomes(one(shifts)) == expected


@pytest.mark.parametrize(
    ("month", "days", "first", "excluded"),
    [
        ("2023-01", 4, MARCH, False),
        ("2023-06", 11, MARCH, False),
        ("2023-06", 12, date(2022, 12, 26), True),
        ("2023-06", 12, date(2023, 6, 19), True),
        ("2023-06", 12, date(2023, 6, 20), False),
        ("2023-07", 4, date(2024, 3, 1), True),
        ("2023-07", 6, date(2022, 12, 29), False),
    ],
)
def test_five_administrators_take_twelve_days_of_the_first_three_quarters_until_july_2023(month, days, first, excluded):
    home = one(CORE + crowd(4, days, first), month=month)
    assert (home["admin_exclusion"] == "implausibly many administrators") == excluded


@pytest.mark.parametrize(
    "fault", [{"has_detail": False, "has_levels": False}, {"exclusion": "no nursing hours"}, {"failed_audit": True}]
)
def test_one_bad_quarter_gives_minimum_points_even_to_a_small_home(fault):
    home = one(CORE, **fault)
    assert outcomes(home) == ["minimum_points"] * 3
    assert "2023Q2" in home["total_exclusion"]
    assert home["admin_departures"] is None


def test_a_home_that_only_an_extract_lacks_is_not_judged():
    assert one(CORE, has_detail=False) is None


def random_home(rng):
    shifts, all_at_once = [], rng.random() < 0.5
    renumbering = START + timedelta(rng.choice([rng.randrange(30, 200), rng.randrange(548), 999]))
    for employee in range(rng.randint(6, 24)):
        day = START + timedelta(rng.choice([0, 0, rng.randrange(300)]))
        while day <= END and rng.random() < 0.9:
            last = day + timedelta(rng.choice([5, 14, 60, 200, 200, 548, 548]))
            job, hours = rng.choice([1, 1, 5, 7, 9, 10, 10, 12, 21]), rng.choice([0, 1.5, 7.5, 8, 12])
            shifts += worked(str(employee), job, day, last, hours, 1 if all_at_once else rng.choice([1, 2, 6]))
            day = last + timedelta(rng.choice([0, 1, 60, 61, 90, 91, 150]))
    renumbered = [s._replace(employee_id=f"{s.employee_id}+") if s.day > renumbering else s for s in shifts]
    return rng.sample(renumbered, len(renumbered)) or worked("x", 21)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["2023-06", "2024-06", "2024-07"]))
@pytest.mark.long
def test_turnover_agrees_with_the_day_by_day_reference(seed, month):
    rng = random.Random(seed)
    homes = {ccn: random_home(rng) for ccn in ("000001", "000002")}
    ours = measured(homes, month)
    for ccn, shifts in homes.items():
        home = ours[ccn]
        counted = {
            s: (home[f"{s}_spells"], home[f"{s}_spells_ended"], v)
            for s, v in zip(MEASURES, outcomes(home), strict=True)
        }
        assert counted == reference.turnover(shifts, list(map(span, WINDOW.quarters)), month)
