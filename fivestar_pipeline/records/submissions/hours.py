"""The hours that are left once a home's files are applied in order, and what each took from those before it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from fivestar_pipeline.periods import quarter_days
from fivestar_pipeline.reading.submissions import ENTRY_TAGS, Submission
from fivestar_pipeline.records.submissions import findings as found
from fivestar_pipeline.tables.submission_formats import REPLACE
from fivestar_pipeline.tables.submission_values import day_in

CONTRACT = 3
DAY = ("ccn", "employee_id", "date")
_COUNTED_HOURS, _COUNTED_JOBS = (0, 24), (1, 40)
_DATE, _HOURS, _ORDER = pl.col("date"), pl.col("hours"), pl.col("order")

Filed = tuple[str, Submission]
"""A submission, with its home's CCN."""


@dataclass(frozen=True)
class Hours:
    """Some homes' submissions of one quarter. A file's `order` is its place in `files`."""

    files: Sequence[Filed]
    wiped: dict[int, int]
    """Each file whose hours a later `replace` deletes, with that one."""
    entries: pl.DataFrame
    """With each value typed and as it was written, and whether it is `inside` the quarter or is `superseded`."""
    standing: pl.DataFrame
    """Those in the quarter that no later file deletes or overwrites."""

    @property
    def work(self) -> pl.DataFrame:
        """What is counted: an entry whose hours or job cannot be used is left out."""
        return self.standing.filter("is_counted").select(*DAY, "job", "hours", "pay_type")


def applied(files: Sequence[Filed], quarter: str) -> Hours:
    wiped, entries, superseded = _wiped(files), _typed(stacked(files, "entries"), quarter), pl.lit(False)
    if len({ccn for ccn, _ in files}) < len(files):
        superseded = _ORDER.is_in(list(wiped)) | (pl.col("inside") & (_ORDER.max().over(DAY) > _ORDER))
    entries = entries.with_columns(superseded=superseded)
    return Hours(files, wiped, entries, entries.filter("inside", ~pl.col("superseded")))


def stacked(files: Sequence[Filed], part: str) -> pl.DataFrame:
    each = [getattr(file, part) for _, file in files]
    marks = pl.DataFrame({"ccn": [ccn for ccn, _ in files], "file": [file.name for _, file in files]})
    ends = pl.Series([rows.height for rows in each]).cum_sum()
    order = ends.search_sorted(pl.int_range(ends[-1], eager=True), side="right")
    return pl.concat(each, rechunk=True).hstack(marks[order]).with_columns(order=order)


def _wiped(files: Sequence[Filed]) -> dict[int, int]:
    """`replace` deletes the home's earlier hours, even if it brings none."""
    wiped: dict[int, int] = {}
    with_hours: dict[str, list[int]] = {}
    for at, (ccn, file) in enumerate(files):
        if file.process_type == REPLACE:
            wiped |= dict.fromkeys(with_hours.pop(ccn, []), at)
        if file.process_type:
            with_hours.setdefault(ccn, []).append(at)
    return wiped


def _typed(entries: pl.DataFrame, quarter: str) -> pl.DataFrame:
    def number(name: str, dtype: type[pl.DataType]) -> pl.Expr:
        return pl.col(name).str.strip_chars().cast(dtype, strict=False)

    # A quarter has few distinct dates.
    texts = entries["date"].unique()
    days = pl.Series(list(map(day_in, texts)), dtype=pl.Date)
    return entries.with_columns(
        pl.col(*ENTRY_TAGS).fill_null("").name.suffix("_text"),
        _DATE.replace_strict(texts, days, return_dtype=pl.Date) if len(texts) else _DATE.cast(pl.Date),
        number("hours", pl.Float64).fill_nan(None),
        number("job", pl.Int64),
        number("pay_type", pl.Int64),
    ).with_columns(
        inside=_DATE.is_between(*quarter_days(quarter)).fill_null(False),
        is_counted=(_HOURS.is_between(*_COUNTED_HOURS) & pl.col("job").is_between(*_COUNTED_JOBS)).fill_null(False),
    )


def of_replacements(hours: Hours) -> Iterator[pl.DataFrame]:
    gone = hours.entries.filter("superseded", "inside", "is_counted")
    if gone.is_empty():
        return
    is_wiped, standing = _ORDER.is_in(list(hours.wiped)), hours.standing
    gone = gone.join(standing.group_by(DAY).agg(by=pl.first("file")), on=DAY, how="left", maintain_order="left")
    wipers = {at: hours.files[by][1].name for at, by in hours.wiped.items()}
    totals = [pl.min("date", "line"), _HOURS.sum().round(2)]
    wiped = gone.filter(is_wiped).group_by("ccn", "file", "order")
    yield found.REPLACED_HOURS.at(
        wiped.agg(*totals, lost=_HOURS.filter(pl.col("by").is_null()).sum().round(2)),
        pl.format(
            "{} is a replace, and wipes all {} hours of {}. No later file has the employee-days of {} of them.",
            _ORDER.replace_strict(wipers, return_dtype=pl.String),
            *("hours", "file", "lost"),
        ),
    )
    overwritten = gone.filter(~is_wiped, _HOURS > 0)
    changed = overwritten.join(standing, on=[*DAY, "job", "hours"], how="anti")
    yield found.REPLACED_HOURS.at(
        changed.group_by("ccn", "file", "by").agg(*totals),
        pl.format("{} gives the same employees and days, and replaces {} hours of {}.", "by", "hours", "file"),
    )
    yield found.MERGED_JOBS.at(
        overwritten.join(standing, on=[*DAY, "job"], how="anti").sort(DAY),
        pl.format("A later merge gives this day without job code {}. We drop those hours; CMS may keep them.", "job"),
    )
