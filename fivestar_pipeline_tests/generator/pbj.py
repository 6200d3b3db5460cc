"""The Payroll-Based Journal's daily nurse staffing file."""

import csv
import gzip
import io
import re
from pathlib import Path

from . import staffing
from .dates import first_month
from .roster import roster

JOBS = ("RNDON", "RNadmin", "RN", "LPNadmin", "LPN", "CNA", "NAtrn", "MedAide")
HEADER = [
    *("PROVNUM", "PROVNAME", "CITY", "STATE", "COUNTY_NAME", "COUNTY_FIPS", "CY_Qtr", "WorkDate", "MDScensus"),
    *(f"Hrs_{job}{staff}" for job in JOBS for staff in ("", "_emp", "_ctr")),
]


def write_pbj_daily(path, *, quarter, homes, seed):
    """Write a quarter such as "2025Q4", gzipped if the name ends in .gz, and return the path.

    `generate(..., pbj_quarter=quarter)` with the same homes and seed publishes what these days give.
    """
    if not re.fullmatch(r"\d{4}Q[1-4]", quarter):
        raise ValueError(f"a quarter is written like 2025Q4, not {quarter!r}")
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with (
        gzip.GzipFile(path, "wb", mtime=0) if path.suffix == ".gz" else path.open("wb") as raw,
        io.TextIOWrapper(raw, "cp1252", newline="") as text,
    ):
        writer = csv.writer(text)
        writer.writerow(HEADER)
        for site in roster(seed, homes, first_month(quarter)):
            where = [site.ccn, site.name, site.city, site.state, site.county, len(site.county), quarter]
            for day in staffing.days(site, quarter, whole=True) or ():
                row = [*where, f"{day.day:%Y%m%d}", day.residents]
                for job, hundredths in zip(JOBS, day.hours, strict=True):
                    contract = min(hundredths, 1200) if site.slot % 4 == 2 and job in ("RN", "LPN", "CNA") else 0
                    row += (f"{hundredths / 100:g}", f"{(hundredths - contract) / 100:g}", f"{contract / 100:g}")
                writer.writerow(row)
    return path
