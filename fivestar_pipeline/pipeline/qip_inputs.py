"""Reads a release of the Quality Incentive Program into one period's inputs, or says why they will not do."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TypeVar

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.qip import counties, demographics
from fivestar_pipeline.qip.eligibility import status_in_period
from fivestar_pipeline.qip.programme import WEEK, Programme
from fivestar_pipeline.qip.scores import PeriodInputs
from fivestar_pipeline.store.raw import RawStore
from fivestar_pipeline.store.records import Release
from fivestar_pipeline.tables import qip_files as files
from fivestar_pipeline.tables.containers import Member
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.reader import read_batches, read_table
from fivestar_pipeline.tables.recognition import Layout, recognise
from fivestar_pipeline.tables.spellings import day_comes_first, parse_date

_DAY_HEADER = re.compile(r"\d{1,4}[/.-]\d{1,2}[/.-]\d{1,4}( 00:00:00)?")
_ROUNDING_PCT = 2
_BATCHES_HELD = 4

Read = TypeVar("Read")


@dataclass
class PeriodReader:
    raw: RawStore
    release: Release
    programme: Programme
    period: str
    notes: list[str] = field(default_factory=list)
    """What was mended or found wanting in the files."""

    def inputs(self) -> PeriodInputs:
        status = self._each("home_status", self._rows)
        return PeriodInputs(
            self._each("nhsn_weekly", self._nhsn)[0],
            self._each("county_cases", self._county_rates)[0],
            status_in_period(pl.concat([files.HOME_STATUS.empty(), *status]), self.period),
            next(iter(self._each("demographics", self._shares)), None),
        )

    def hhs_payments(self) -> pl.DataFrame:
        paid = self._each("hhs_payments", self._rows)
        rows = pl.concat([files.HHS_PAYMENTS.empty(), *paid]).filter(period=self.period)
        if paid and rows.is_empty():
            self.notes.append(f"HHS's payment file has no rows of {self.period}, so no home is compared.")
        return rows

    def _each(self, name: str, read: Callable[[Member, Layout], Read]) -> list[Read]:
        results = []
        for member in self.raw.members(tuple(file for file in self.release.files if file.table == name)):
            try:
                if (layout := recognise(member, files.QIP_INPUTS[name])) is None:
                    raise InputError(f"{member.name}: its header is not that of a {name} file.")
                results.append(read(member, layout))
            except InputError as error:
                raise InputError(str(error), name) from error
        return results

    def _rows(self, member: Member, layout: Layout, table: Table | None = None) -> pl.DataFrame:
        reading = read_table(member, table or layout.table)
        self.notes += reading.repairs
        return reading.rows

    def _nhsn(self, member: Member, layout: Layout) -> pl.DataFrame:
        window = self.programme.window(self.period)
        rows = self._in_weeks(member, self._rows(member, layout), window)
        self._require_weeks(member, window, rows["week_ending"].filter(rows["submitted"]).unique().to_list())
        return rows

    def _county_rates(self, member: Member, layout: Layout) -> pl.DataFrame:
        weeks = self.programme.period(self.period).weeks()
        if layout.table is files.COUNTY_CUMULATIVE:
            weekly = self._weekly_from_cumulative(member, layout, weeks)
        else:
            weekly = _once_each(member, self._in_weeks(member, self._rows(member, layout), weeks), "week_ending")
        populations = self._each("county_population", lambda file, its: _once_each(file, self._rows(file, its)))
        return counties.county_rates(weekly, pl.concat([files.COUNTY_POPULATION.empty(), *populations]), weeks)

    def _weekly_from_cumulative(self, member: Member, layout: Layout, weeks: list[date]) -> pl.DataFrame:
        """Of a year's columns, only the period's Sundays are read."""
        headers = [header.strip() for header in layout.headers if _DAY_HEADER.fullmatch(header.strip())]
        day_first = bool(day_comes_first(headers))
        try:
            column_of = {parse_date(header, day_first): header for header in headers}
        except ValueError:
            raise InputError(f"{member.name}: a column is headed by a day that does not exist. Correct it.") from None
        self._require_weeks(member, sundays := [weeks[0] - WEEK, *weeks], column_of)
        table = replace(layout.table, extra_headers="|".join(re.escape(column_of[day]) for day in sundays))
        cumulative = _once_each(member, self._rows(member, layout, table))
        return files.COUNTY_WEEKLY.completed(counties.weekly_cases(cumulative, column_of, weeks))

    def _shares(self, member: Member, layout: Layout) -> pl.DataFrame:
        if layout.table is files.RESIDENT_SHARES:
            return _as_percents(member, demographics.shares_in_period(self._rows(member, layout), self.period))
        window, method = self.programme.window(self.period), self.programme.method
        held: list[pl.DataFrame] = []
        for batch in read_batches(member, layout.table):
            held.append(demographics.dated(batch.rows))
            if len(held) > _BATCHES_HELD:
                held = [demographics.final_assessments(pl.concat(held), window, method)]
        return demographics.resident_shares(demographics.final_assessments(pl.concat(held), window, method), window)

    def _in_weeks(self, member: Member, rows: pl.DataFrame, weeks: list[date]) -> pl.DataFrame:
        rows = rows.filter(pl.col("week_ending").is_between(weeks[0] - WEEK, weeks[-1], closed="right"))
        present = set(rows["week_ending"].unique())
        if strays := present - set(weeks):
            raise InputError(
                f"{member.name}: it has a week ending {min(strays)}, which is not a Sunday. "
                "The programme's weeks run from Monday to Sunday: give each by its last day."
            )
        self._require_weeks(member, weeks, present)
        return rows

    def _require_weeks(self, member: Member, needed: list[date], present: Collection[date]) -> None:
        if missing := sorted(set(needed) - set(present)):
            raise InputError(
                f"{member.name} has nothing for the week{'s' * (len(missing) > 1)} ending "
                f"{', '.join(map(str, missing))}. Period {self.period} needs every week ending from {needed[0]} "
                f"to {needed[-1]}: use a file that has them."
            )


def _once_each(member: Member, rows: pl.DataFrame, *also_by: str) -> pl.DataFrame:
    """A county's row may be repeated, but not contradicted."""
    distinct = rows.filter(counties.IS_COUNTY).unique()
    twice = distinct.filter(distinct.select("county_fips", *also_by).is_duplicated())["county_fips"].unique().sort()
    if len(twice):
        codes = ", ".join(f"{code:05d}" for code in twice.head(3))
        raise InputError(f"{member.name}: two rows of one county differ (first: FIPS {codes}). Keep one of each.")
    return distinct


def _as_percents(member: Member, shares: pl.DataFrame) -> pl.DataFrame:
    """The ages sum to a whole, which tells proportions from percents."""
    ages = pl.sum_horizontal(files.AGE_SHARES)
    if shares.select((pl.max_horizontal(demographics.SHARES) <= 1).all()).item():
        shares = shares.with_columns(pl.col(*demographics.SHARES) * 100)
    if len(wrong := shares.filter((ages - 100).abs() > _ROUNDING_PCT)["ccn"].sort()):
        raise InputError(
            f"{member.name}: the four age shares do not sum to 100 for {len(wrong):,} of its homes "
            f"(first: {', '.join(wrong.head(3))}). Correct them, or leave them blank for a home with no MDS data."
        )
    return shares
