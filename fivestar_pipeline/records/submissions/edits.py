"""CMS's edits of a submission of hours."""

from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl

from fivestar_pipeline.periods import quarter_days
from fivestar_pipeline.reading.submissions import ABSENT, ENTRY_TAGS
from fivestar_pipeline.records.submissions import findings as found
from fivestar_pipeline.records.submissions.hours import DAY, Hours
from fivestar_pipeline.tables import limits
from fivestar_pipeline.tables.submission_formats import Format
from fivestar_pipeline.tables.submission_values import breaches_of, trimmed

UPLOAD_BYTES = 50 * limits.MB
DUE_AFTER = timedelta(45)
_DATE, _HOURS = pl.col("date"), pl.col("hours")
_PERSON = ["ccn", "employee_id"]
_PLACE = {"ccn": pl.String, "file": pl.String, "superseded": pl.Boolean, "line": pl.Int64}
_BREACH = {"check": pl.String, "edit": pl.Int64, "cause": pl.String}


def of_files(hours: Hours, quarter: str, today: date) -> Iterator[pl.DataFrame]:
    # A quarter that is past its date is judged as it was when it was due.
    sent_on, faults = min(today, quarter_days(quarter)[1] + DUE_AFTER), []
    for at, (ccn, file) in enumerate(hours.files):
        place, header = (ccn, file.name, at in hours.wiped), file.header
        faults += [(*place, *fault, header.format.second_hand) for fault in file.faults]
        whole = [(*place, header.line)]
        if retired_on := header.format.retired_on:
            check = found.OLD_VERSION if sent_on >= retired_on else found.RETIRING_VERSION
            cause = f"CMS refuses version {header.version} in a file that is sent on or after {retired_on}."
            yield check.at(pl.DataFrame(whole, _PLACE, orient="row"), cause)
        if file.size_bytes > UPLOAD_BYTES:
            cause = f"The file is over CMS's limit of {limits.size_text(UPLOAD_BYTES)}."
            yield found.TOO_LARGE.at(pl.DataFrame(whole, _PLACE, orient="row"), cause)
    if faults:
        rows = pl.DataFrame(
            faults, _PLACE | _BREACH | {"employee_id": pl.String, "second_hand": pl.Boolean}, orient="row"
        )
        # An id stands in the list and above its hours. It is one fault, dated by its first day worked.
        is_id, is_first = pl.col("check") == "bad_id", pl.struct(*_PERSON, "file", "cause").is_first_distinct()
        first_days = hours.entries.group_by(_PERSON).agg(_DATE.min())
        rows = rows.filter(~is_id | is_first | pl.col("employee_id").is_null())
        rows = rows.join(first_days, on=_PERSON, how="left", maintain_order="left")
        yield from _of_the_format(rows.with_columns(pl.when(is_id).then(_DATE)))


def of_entries(hours: Hours, quarter: str, today: date) -> Iterator[pl.DataFrame]:
    orders: dict[Format, list[int]] = {}
    for at, (_, file) in enumerate(hours.files):
        orders.setdefault(file.header.format, []).append(at)
    for format, its in orders.items():
        entries = hours.entries.filter(pl.col("order").is_in(its)) if len(orders) > 1 else hours.entries
        yield from _of_values(entries, format)
        yield _of_days(entries, format)
    outside = hours.entries.filter(_DATE.is_not_null(), ~pl.col("inside"), ~pl.col("superseded"))
    yield found.OUTSIDE_QUARTER.at(outside, f"The date is outside {quarter}, so its hours are not processed.")
    future = hours.entries.filter(_DATE.gt(today)).unique(["order", "date"], keep="first", maintain_order=True)
    yield found.FUTURE_DATE.at(future.drop("employee_id"), f"The day has hours, and was still to come on {today}.")


def _of_values(entries: pl.DataFrame, format: Format) -> Iterator[pl.DataFrame]:
    """Each distinct text is judged once."""
    faulty = []
    for name, tag in ENTRY_TAGS.items():
        column, value = f"{name}_text", format.items[tag].content
        assert not isinstance(value, tuple)
        wrong = [
            (text, check, edit, f'<{tag}> "{trimmed(text)[:20]}" {problem}.')
            for text in entries[column].unique()
            if text != ABSENT
            for check, edit, problem in breaches_of(value, text)
        ]
        if wrong:
            causes = pl.DataFrame(wrong, {column: pl.String} | _BREACH, orient="row")
            faulty.append(entries.join(causes, on=column, maintain_order="left"))
    if faulty:
        yield from _of_the_format(pl.concat(faulty).with_columns(second_hand=format.second_hand))


def _of_the_format(rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    for each in rows.partition_by("check"):
        yield found.OF_THE_FORMAT[each["check"][0]].at(each, pl.col("cause"))


def _of_days(entries: pl.DataFrame, format: Format) -> pl.DataFrame:
    days = entries.filter("inside").group_by("order", "employee_id", "date")
    over = days.agg(_HOURS.sum().round(6), pl.col("ccn", "file", "line", "superseded").first())
    over = over.filter(_HOURS.gt(format.most_hours)).sort(DAY)
    return found.DAILY_HOURS.at(
        # A retired version's schema limits an entry. That a day has the same limit is taken from the latest.
        over.with_columns(second_hand=format.retired_on is not None),
        pl.format(f"One employee has {{}} hours on the day, over all jobs. The most is {format.most_hours}.", "hours"),
    )


def of_employees(hours: Hours, known: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """`known` has the ids that this quarter's files and earlier ones list."""
    at_work = hours.entries.select(*DAY, "file", "line", "superseded").filter(~pl.col("superseded"))
    at_work = at_work.unique(_PERSON, keep="first", maintain_order=True).filter(pl.col("employee_id") != "")
    unknown, has_list = at_work.join(known, on=_PERSON, how="anti"), pl.col("ccn").is_in(known["ccn"].implode())
    if unknown.is_empty():
        return
    yield found.UNKNOWN_EMPLOYEE.at(unknown.filter(has_list), "An id has hours, and no submission given lists it.")
    yield found.NO_EMPLOYEES.at(
        unknown.filter(~has_list).group_by("ccn").len(),
        pl.format("No submission given lists any employee. CMS must already know all {} ids with hours.", "len"),
    )
