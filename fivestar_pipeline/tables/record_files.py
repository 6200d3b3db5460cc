"""The files that a quarter is built from: the Payroll-Based Journal, and an operator's own MDS assessments."""

import re
from dataclasses import replace
from datetime import date

import polars as pl

from fivestar_pipeline.tables import limits
from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME, HOME_NAME, HOME_STATE
from fivestar_pipeline.tables.kinds import DATE, IDENTIFIER, INTEGER, NUMBER, TEXT, Kind
from fivestar_pipeline.tables.spellings import parse_date

# The daily file's name for each nursing job, by its PBJ job code.
JOBS = {5: "RNDON", 6: "RNadmin", 7: "RN", 8: "LPNadmin", 9: "LPN", 10: "CNA", 11: "NAtrn", 12: "MedAide"}
RN_JOBS, LPN_JOBS, AIDE_JOBS = (5, 6, 7), (8, 9), (10, 11, 12)
TRAINEE_JOB, ADMINISTRATOR_JOB = 11, 1

# The values of MDS item A0310F.
ENTRY, DISCHARGES, DEATH, NEITHER = 1, (10, 11), 12, 99

# `hrs_rn_donadmin` is the director of nursing in 2017Q1, and the contract medication aides in 2017Q2.
# A column takes the first of its headers that the file has, which tells the two apart.
_HEADERS_OF_2017 = {"Hrs_RNDON": ("hrs_rn_donadmin",), "Hrs_MedAide_ctr": ("hrs_rn_donadmin",)}
_MDS_SKIPPED = "^"


def _quarter(cell: str) -> str:
    if match := re.fullmatch(r"(?:CY)?[ _-]?(\d{4})[ _-]?Q([1-4])", cell.upper()):
        return f"{match[1]}Q{match[2]}"
    if match := re.fullmatch(r"Q([1-4])[ _-]?(\d{4})", cell.upper()):
        return f"{match[2]}Q{match[1]}"
    raise ValueError(cell)


def _mds_date(cell: str) -> date | None:
    return None if cell == _MDS_SKIPPED or not cell.strip("-") else parse_date(cell, day_first=False)


def _mds_group(cell: str) -> str | None:
    return None if cell == _MDS_SKIPPED else cell.upper()


def _record_type(cell: str) -> int:
    if (code := float(cell)) not in (ENTRY, *DISCHARGES, DEATH, NEITHER):
        raise ValueError(cell)
    return int(code)


def _hours(job: int, contract: bool) -> Column:
    header = f"Hrs_{JOBS[job]}{'_ctr' if contract else ''}"
    return Column(
        f"job_{job}_{'contract_' if contract else ''}hours",
        NUMBER,
        f"Hours of job code {job}{', by contract staff' if contract else ''}.",
        (header, *_HEADERS_OF_2017.get(header, ())),
        required=not contract,
        minimum=0,
    )


_QUARTER_KIND = Kind("quarter such as 2025Q2", pl.String(), _quarter)
_MDS_DATE = Kind("date", pl.Date(), _mds_date)
_MDS_GROUP = Kind("code", pl.String(), _mds_group)
_QUARTER = Column("quarter", _QUARTER_KIND, "The calendar quarter.", ("CY_Qtr",))
_WORK_DATE = Column("date", DATE, "The day worked.", ("WorkDate",), required=True, nullable=False)

DAILY_FILE = Table(
    "pbj_daily",
    "CMS's PBJ Daily Nurse Staffing file: a row per home and day.",
    (
        HOME,
        HOME_NAME,
        replace(HOME_STATE, nullable=True),
        _QUARTER,
        _WORK_DATE,
        Column("residents", INTEGER, "CMS's MDS census of the day.", ("MDScensus",), required=True, minimum=0),
        *(_hours(job, contract) for job in JOBS for contract in (False, True)),
    ),
    key=("ccn", "date"),
    marks=(("ccn",), ("date",), tuple(f"job_{job}_hours" for job in JOBS)),
    named=r"pbj.*daily(nurse|\d)|pbjnurse|^payrollbasedjournaldailynurse",
    not_named=r"nonnurse|dictionary",
    max_bytes=limits.FILE_BYTES,
)

EMPLOYEE_FILE = Table(
    "pbj_employees",
    "CMS's PBJ Employee Detail file: a row per employee, job and day.",
    (
        HOME,
        _QUARTER,
        _WORK_DATE,
        Column("employee_id", IDENTIFIER, "The employee's number.", ("SYS_EMPLEE_ID",), required=True, nullable=False),
        Column(
            "job", INTEGER, "The job code.", ("EMPLEE_JOB_CD_ID",), required=True, nullable=False, minimum=1, maximum=99
        ),
        Column("pay_type", TEXT, "Employee or contract.", ("EMP_CTR",)),
        Column("hours", NUMBER, "Hours worked.", ("WORK_HRS_NUM",), required=True, minimum=0),
    ),
    marks=(("ccn",), ("employee_id",), ("job", "hours")),
    named=r"employeedetail",
    not_named=r"dictionary",
    max_bytes=limits.FILE_BYTES,
)

ASSESSMENT_FILE = Table(
    "mds_assessments",
    "An operator's own MDS 3.0 records. Protected health information: read, and never stored as a table.",
    (
        replace(HOME, headers=("A0100B", *HOME.headers)),
        Column(
            "resident_id",
            IDENTIFIER,
            "A pseudonym that is the same on all of a resident's records.",
            ("Resident Internal ID", "RES_INT_ID"),
            required=True,
            nullable=False,
        ),
        Column(
            "record_type",
            Kind("code out of 01, 10, 11, 12 and 99", pl.Int64(), _record_type),
            "01 entry, 10 or 11 discharge, 12 death in the home, 99 none of these.",
            ("A0310F",),
            required=True,
            nullable=False,
        ),
        Column("entry_date", _MDS_DATE, "The day of the latest entry or re-entry.", ("A1600",), required=True),
        Column("discharge_date", _MDS_DATE, "The day of discharge or death.", ("A2000",), required=True),
        Column("reference_date", _MDS_DATE, "The assessment reference date.", ("A2300",), required=True),
        Column("pdpm_nursing_group", _MDS_GROUP, "The PDPM nursing group, such as `HBC1`.", ("Nursing CMG",)),
        Column("rug_iv_group", _MDS_GROUP, "The RUG-IV 66 hierarchical group, such as `RUB`.", ("RUG-IV",)),
    ),
    marks=(("record_type",), ("resident_id", "entry_date", "discharge_date", "reference_date")),
    named=r"^mdsassessments",
    private=True,
)

AUDIT_FILE = Table(
    "failed_audits",
    "An operator's list of PBJ audits that a home failed for a reason that bears on turnover.",
    (HOME, Column("failed_audit_quarter", _QUARTER_KIND, "The quarter audited.", required=True, nullable=False)),
    key=("ccn", "failed_audit_quarter"),
    marks=(("ccn",), ("failed_audit_quarter",)),
)

RECORD_FILES = (DAILY_FILE, EMPLOYEE_FILE, ASSESSMENT_FILE, AUDIT_FILE)


def only(table: Table, *names: str) -> Table:
    """A declaration that reads just some of a file's columns, which is quicker."""
    columns = tuple(column for column in table.columns if column.name in names)
    return replace(table, columns=columns, key=(), marks=((columns[0].name,),))
