"""Payroll files of national size, made quickly: a hundred homes, repeated under other CCNs."""

import random
from datetime import timedelta

from .dates import shifted, span
from .pbj import HEADER

BLOCK_HOMES = 100
EMPLOYEE_HEADER = "PROVNUM,STATE,CY_Qtr,WorkDate,SYS_EMPLEE_ID,EMPLEE_JOB_CD_ID,EMP_CTR,WORK_HRS_NUM,WORK_HRS_FN"
# Each post's job code. About 52 of them are worked on a day, which gives the nation 70 million rows a quarter.
_POSTS = (1, 5, 6, *[7] * 10, 8, *[9] * 15, *[10] * 44, 11, 12, 12, 21, 24)
_WORKED_SHARE = 0.67
_DAILY_CHANCE_OF_LEAVING = 0.002


def _days(first_quarter, last_quarter):
    first, last = span(first_quarter)[0], span(last_quarter)[1]
    return [first + timedelta(offset) for offset in range((last - first).days + 1)]


def _repeat(path, header, lines, homes):
    """Each line starts with the last two digits of its CCN."""
    block = "".join(f"\n####{line}" for line in lines).encode("cp1252")
    with path.open("wb") as file:
        file.write(header.encode())
        for number in range(homes // BLOCK_HOMES):
            file.write(block.replace(b"####", b"%04d" % (100 + number)))
        file.write(b"\n")
    return path


def write_large_daily(folder, quarter, homes):
    rng, lines = random.Random(quarter), []
    for home in range(BLOCK_HOMES):
        name = f'"FICTIONAL {"CAFÉ" if home == 0 else "CARE"} CENTER {home}, INC."'
        for day in _days(quarter, quarter):
            cells = [f"{home:02}", name, "SPRINGFIELD", "ZZ", "Franklin", "59", quarter, f"{day:%Y%m%d}"]
            cells.append(str(rng.randint(70, 90)))
            for usual in (6, 14, 36, 6, 64, 170, 3, 10):
                hours, contract = rng.randint(80 * usual, 120 * usual), rng.choice((0, 0, 0, 50 * usual))
                cells += (f"{hours / 100:g}", f"{(hours - contract) / 100:g}", f"{contract / 100:g}")
            lines.append(",".join(cells))
    return _repeat(folder / f"PBJ_dailynursestaffing_CY{quarter}.csv", ",".join(HEADER), lines, homes)


def write_large_employees(folder, last_quarter, homes):
    """The six quarters that end with `last_quarter`. Returns the number of rows."""
    rng, rows = random.Random(last_quarter), 0
    holders = {(home, post): rng.randrange(10**7) for home in range(BLOCK_HOMES) for post in range(len(_POSTS))}
    for quarter in (shifted(last_quarter, back) for back in range(-5, 1)):
        lines, days = [], [f"{day:%Y%m%d}" for day in _days(quarter, quarter)]
        for home in range(BLOCK_HOMES):
            for day in days:
                for post, job in enumerate(_POSTS):
                    if rng.random() < _DAILY_CHANCE_OF_LEAVING:
                        holders[home, post] = rng.randrange(10**7)
                    if rng.random() < _WORKED_SHARE:
                        hours = rng.choice(("7.5", "8", "7.75", "11.5", "4.25"))
                        lines.append(f"{home:02},ZZ,{quarter},{day},{holders[home, post]},{job},1,{hours},")
        _repeat(folder / f"PBJ_employeedetail_CY{quarter}.csv", EMPLOYEE_HEADER, lines, homes)
        rows += len(lines) * (homes // BLOCK_HOMES)
    return rows
