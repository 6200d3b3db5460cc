"""Small payroll and assessment files, spelled out row by row."""

import csv
from datetime import timedelta

from .dates import shifted, span
from .large_quarters import EMPLOYEE_HEADER
from .pbj import HEADER

HOME = "000001"


def days_of(quarter):
    first, last = span(quarter)
    return [first + timedelta(offset) for offset in range((last - first).days + 1)]


def six_quarters(last):
    return [shifted(last, back) for back in range(-5, 1)]


def write_rows(path, header, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="cp1252") as file:
        csv.writer(file).writerows([header, *rows])
    return path


def daily_rows(quarter, ccn=HOME, name="CAFÉ HOME", **cells):
    """Ten residents and 4 hours each, a tenth of them by contract. A cell may be a function of the day."""
    usual = dict.fromkeys(HEADER, 0) | {"PROVNUM": ccn, "PROVNAME": name, "STATE": "XA", "CY_Qtr": quarter}
    usual |= {"MDScensus": 10, "Hrs_RN": 8, "Hrs_LPN": 8, "Hrs_CNA": 24, "Hrs_CNA_ctr": 4}
    return [
        usual | {"WorkDate": f"{day:%Y%m%d}"} | {k: cell(day) if callable(cell) else cell for k, cell in cells.items()}
        for day in days_of(quarter)
    ]


def write_daily(path, rows):
    return write_rows(path, list(rows[0]), [row.values() for row in rows])


def employee_rows(quarter, last_quarter, ccn=HOME):
    """Eight aides, two RNs and an administrator, of whom one aide and one RN leave: 20% and 50% turnover."""
    leaving_day = span(shifted(last_quarter, -2))[0]
    return [
        [ccn, "XA", quarter, f"{day:%Y%m%d}", 100 + post, job, 1, 12, ""]
        for day in days_of(quarter)[::3]
        for post, job in enumerate((7, 10, 7, *[10] * 7, 1))
        if post > 1 or day < leaving_day
    ]


def write_employees(path, rows):
    return write_rows(path, EMPLOYEE_HEADER.split(","), rows)


def write_six_quarters(folder, last_quarter, homes=(HOME,), name="CAFÉ HOME"):
    for quarter in six_quarters(last_quarter):
        write_daily(
            folder / f"PBJ_dailynursestaffing_CY{quarter}.csv",
            [r for ccn in homes for r in daily_rows(quarter, ccn, name)],
        )
        rows = [row for ccn in homes for row in employee_rows(quarter, last_quarter, ccn)]
        write_employees(folder / f"PBJ_employeedetail_CY{quarter}.csv", rows)
    return folder


def write_assessments(path, rows):
    return write_rows(path, ["A0100B", "resident_id", "A0310F", "A1600", "A2000", "A2300", "pdpm_nursing_group"], rows)
