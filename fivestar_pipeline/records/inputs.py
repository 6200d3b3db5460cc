"""Reads a quarter's daily hours, assessments and audits."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.periods import quarter_days
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.reading.parts import Part, join
from fivestar_pipeline.reading.reader import Reading, read_batches, read_table
from fivestar_pipeline.reading.unknowns import certain_warnings
from fivestar_pipeline.scoring.staffing.census import RECORD_DATE
from fivestar_pipeline.sources.files.quarters import quarter_in_name
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.quarter_results import BY_CMS, PBJ_DAILY
from fivestar_pipeline.tables.record_files import (
    AIDE_JOBS,
    ASSESSMENT_FILE,
    AUDIT_FILE,
    DAILY_FILE,
    JOBS,
    LPN_JOBS,
    RECORD_KEY,
    RN_JOBS,
    TRAINEE_JOB,
    only,
)
from fivestar_pipeline.words import counted

_DAYS = only(DAILY_FILE, *(name for name in DAILY_FILE.schema if name != "provider_name"))


def _rows_have(count: int) -> str:
    return counted(count, "row has", "rows have")


def _read_ahead(readings: Iterator[Reading]) -> Iterator[Reading]:
    """The next batch is parsed while this one is worked on."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, readings, None)
        while (reading := coming.result()) is not None:
            coming = pool.submit(next, readings, None)
            yield reading


def rows_of_quarter(member: Member, table: Table, quarter: str, notes: list[str]) -> Iterator[pl.DataFrame]:
    """A PBJ file's rows of one quarter, a batch at a time. What is worth a warning is added to `notes`."""
    label, inside = pl.col("quarter"), pl.col("date").is_between(*quarter_days(quarter))
    misdated = label.eq(quarter) != inside
    seen, kept, wrong, first_wrong = 0, 0, 0, ""
    repairs: list[str] = []
    for reading in _read_ahead(read_batches(member, table)):
        repairs = repairs or reading.repairs
        notes += certain_warnings(table, reading.gaps)
        faulty = reading.rows.select("ccn", "quarter", "date").with_row_index(offset=seen + 1).filter(misdated)
        if faulty.height and not wrong:
            first_wrong = "row {:,} below the header, home {}, {} with the date {}".format(*faulty.row(0))
        rows = reading.rows.filter(inside)
        seen, kept, wrong = seen + reading.rows.height, kept + rows.height, wrong + faulty.height
        yield rows
    if wrong:
        cause = f'{_rows_have(wrong)} a "WorkDate" outside the quarter in "CY_Qtr" (first: {first_wrong}).'
        raise InputError(f"{member.name}: {cause} Correct one of the two.", table.name)
    if not kept:
        raise InputError(f"{member.name}: it has no rows of {quarter}.", table.name)
    if kept < seen and quarter_in_name(member.name) == quarter:
        notes.append(
            f"{member.name}: {_rows_have(seen - kept)} a date outside {quarter}, which this quarter leaves out."
        )
    notes += repairs


def read_daily(members: Sequence[Member], quarter: str, notes: list[str]) -> pl.DataFrame:
    """The `pbj_daily` table. Several files may each hold some of the homes."""
    files = [[_by_staff(rows) for rows in rows_of_quarter(member, _DAYS, quarter, notes)] for member in members]
    daily = pl.concat(rows for batches in files for rows in batches) if files else PBJ_DAILY.empty()
    # CMS's files are in order, which shows that no home-day is repeated without sorting the nation's.
    if _rises_strictly(daily) or _rises_strictly(daily := PBJ_DAILY.conform(daily)):
        return daily
    for member in members:
        notes += [repair for repair in _repeated_days_in(member) if repair not in notes]
    once = (pl.concat(batches).unique(maintain_order=True) for batches in files)
    parts = [Part.of_filled(member.name, rows) for member, rows in zip(members, once, strict=True)]
    joined = join(parts, DAILY_FILE)
    notes += joined.notes
    if not _rises_strictly(daily := PBJ_DAILY.conform(joined.rows)):
        raise _repeated_days(members, daily)
    return daily


def _by_staff(rows: pl.DataFrame) -> pl.DataFrame:
    def hours(jobs: Sequence[int]) -> pl.Expr:
        return pl.sum_horizontal((f"job_{job}_hours" for job in jobs), ignore_nulls=False)

    contract = [pl.col(f"job_{job}_contract_hours") for job in JOBS]
    if any(rows[f"job_{job}_contract_hours"].has_nulls() for job in JOBS):
        # Where nobody worked a job, no contractor did.
        contract = [
            pl.when(hours([job]) == 0).then(0.0).otherwise(part) for job, part in zip(JOBS, contract, strict=True)
        ]
    return rows.select(
        *("ccn", "state", "date", "residents"),
        rn_hours=hours(RN_JOBS),
        lpn_hours=hours(LPN_JOBS),
        aide_hours=hours(AIDE_JOBS),
        trainee_hours=hours([TRAINEE_JOB]),
        agency_hours=pl.sum_horizontal(contract, ignore_nulls=False),
        incomplete="incomplete",
        submitted_by=pl.lit(BY_CMS),
    ).with_columns(pl.col(pl.Float64).round(6))


def _rises_strictly(daily: pl.DataFrame) -> bool:
    ccn, day = pl.col("ccn"), pl.col("date")
    return bool(daily.select(((ccn > ccn.shift()) | ((ccn == ccn.shift()) & (day > day.shift()))).all()).item())


def _repeated_days_in(member: Member) -> list[str]:
    """A warning on those that agree. Any other is refused."""
    try:
        return read_table(member, replace(_DAYS, key=DAILY_FILE.key)).repairs
    except InputError as error:
        raise InputError(f"{error} Keep one row for each home and day.", DAILY_FILE.name) from error


def _repeated_days(members: Sequence[Member], daily: pl.DataFrame) -> InputError:
    repeated = daily.filter(pl.struct(DAILY_FILE.key).is_duplicated())
    return InputError(
        f"{' and '.join(member.name for member in members)}: {_rows_have(repeated.height)} a duplicate home and day "
        f"(first: {repeated['ccn'][0]} on {repeated['date'][0]}). Keep one row for each home and day.",
        DAILY_FILE.name,
    )


def read_assessments(members: Sequence[Member], notes: list[str]) -> pl.DataFrame:
    """Messages give a record's place in the file and never its content."""
    faults = {
        "no date: an entry needs A1600, a discharge or death A2000, and any other A2300": RECORD_DATE.is_null(),
        "an entry date (A1600) after the record's own date": pl.col("entry_date") > RECORD_DATE,
    }
    parts = []
    for member in members:
        reading = read_table(member, ASSESSMENT_FILE)
        for problem, is_wrong in faults.items():
            if len(places := reading.rows.select(is_wrong.arg_true() + 1).to_series()):
                cause = f"{_rows_have(len(places))} {problem} (first: row {places[0]:,} below the header)."
                raise InputError(f"{member.name}: {cause} Correct the file.", ASSESSMENT_FILE.name)
        notes += reading.repairs
        parts.append(Part(member.name, reading.rows, reading.absent_columns))
    joined = join(parts, ASSESSMENT_FILE, RECORD_KEY)
    notes += joined.notes
    return joined.rows.with_columns(pl.coalesce("pdpm_nursing_group", "hipps_code"))


def read_failed_audits(members: Sequence[Member], quarter: str) -> list[str]:
    """The homes that failed an audit of this quarter."""
    rows = pl.concat([AUDIT_FILE.empty(), *(read_table(member, AUDIT_FILE).rows for member in members)])
    return rows.filter(pl.col("failed_audit_quarter") == quarter)["ccn"].unique().sort().to_list()
