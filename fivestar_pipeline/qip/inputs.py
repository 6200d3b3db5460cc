"""Reads a release of the Quality Incentive Program into one period's inputs, or says why they will not do."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TypeVar

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.qip import counties, demographics
from fivestar_pipeline.qip import input_tables as files
from fivestar_pipeline.qip.eligibility import status_in_period
from fivestar_pipeline.qip.programme import WEEK, Programme
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.reading.headers import without_additions
from fivestar_pipeline.reading.parts import Part, join
from fivestar_pipeline.reading.reader import read_batches, read_table
from fivestar_pipeline.reading.recognition import Layout, recognise
from fivestar_pipeline.reading.spellings import day_comes_first, parse_date
from fivestar_pipeline.reading.unknowns import certain_warnings, column_warnings
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.record_files import only

_DAY_HEADER = re.compile(r"_?(\d{1,4})[/._-](\d{1,2})[/._-](\d{1,4})( 00:00:00)?")
_ROUNDING_PCT = 2
_BATCHES_HELD = 4

Read = TypeVar("Read")


@dataclass
class PeriodReader:
    files: Mapping[str, Sequence[Member]]
    """By input."""
    programme: Programme
    period: str
    notes: list[str] = field(default_factory=list)
    """What was mended or found wanting in the files."""

    def nhsn_weekly(self) -> pl.DataFrame:
        """The weeks of the exposure window."""
        window = self.programme.window(self.period)
        parts = self._of_weeks("nhsn_weekly", window)
        rows = self._joined("nhsn_weekly", parts, files.NHSN_WEEKLY, ("ccn", "week_ending"))
        self._require_weeks("nhsn_weekly", window, set(rows["week_ending"].unique()))
        self._require_weeks("nhsn_weekly", window, set(rows["week_ending"].filter(rows["submitted"]).unique()))
        return rows.sort("ccn", "week_ending", maintain_order=True)

    def county_rates(self) -> pl.DataFrame:
        weeks = self.programme.period(self.period).weeks()
        if self._form("county_cases") is files.COUNTY_CUMULATIVE:
            weekly = self._weekly_from_cumulative(weeks)
        else:
            parts = [
                _once_each(part, "week_ending", name="county_cases") for part in self._of_weeks("county_cases", weeks)
            ]
            weekly = self._joined("county_cases", parts, files.COUNTY_WEEKLY, ("county_fips", "week_ending"))
            self._require_weeks("county_cases", weeks, set(weekly["week_ending"].unique()))
        parts = self._each("county_population", lambda file, its: _once_each(self._part(file, its)))
        populations = self._joined("county_population", parts, files.COUNTY_POPULATION, ("county_fips",))
        return self._with_a_rate(counties.county_rates(weekly, populations, weeks))

    def home_status(self) -> pl.DataFrame:
        """The rows that bear on the period."""
        parts = self._each("home_status", self._part)
        return status_in_period(pl.concat([files.HOME_STATUS.empty(), *(part.rows for part in parts)]), self.period)

    def shares(self, nhsn_weekly: pl.DataFrame) -> pl.DataFrame | None:
        """None when no demographics were supplied, which is not the same as a home having none."""
        if (form := self._form("demographics")) is None:
            return None
        shares = self._given_shares() if form is files.RESIDENT_SHARES else self._shares_of_assessments()
        # A file of other homes or other months would give every home the floor.
        if shares.join(nhsn_weekly, on="ccn", how="semi").is_empty():
            raise InputError(
                f"{self._names('demographics')} has demographics for none of the homes in period "
                f"{self.period}. Supply a file that covers it, or leave the file out.",
                "demographics",
            )
        return shares

    def hhs_payments(self) -> pl.DataFrame:
        paid = self._each("hhs_payments", self._part)
        rows = self._joined("hhs_payments", paid, files.HHS_PAYMENTS).filter(period=self.period)
        if paid and rows.is_empty():
            self.notes.append(f"HHS's payment file has no rows of {self.period}, so no home is compared.")
        return rows

    def _each(self, name: str, read: Callable[[Member, Layout], Read]) -> list[Read]:
        results = []
        for member in self.files[name]:
            try:
                if (layout := recognise(member, files.QIP_INPUTS[name])) is None:
                    raise InputError(f"{member.name}: its header is not that of a {name} file.")
                results.append(read(member, layout))
            except InputError as error:
                raise InputError(str(error), name) from error
        return results

    def _of_weeks(self, name: str, weeks: list[date]) -> list[Part]:
        """Later years' files have other columns, so one that has none of the weeks is not held to ours."""

        def read(member: Member, layout: Layout) -> Part | None:
            if len(self.files[name]) > 1 and not _has_any(member, layout.table, weeks):
                self.notes.append(f"{member.name} has none of the weeks of {self.period}, and was not used.")
                return None
            return self._in_weeks(self._part(member, layout), weeks)

        return [part for part in self._each(name, read) if part]

    def _form(self, name: str) -> Table | None:
        """The parts of an input are all of one form."""
        return next(iter(self._each(name, lambda _, layout: layout.table)), None)

    def _names(self, name: str) -> str:
        return " with ".join(member.name for member in self.files[name])

    def _part(self, member: Member, layout: Layout, table: Table | None = None) -> Part:
        reading = read_table(member, table or layout.table)
        self.notes += reading.repairs + certain_warnings(layout.table, reading.gaps)
        return Part(member.name, reading.rows, reading.absent_columns)

    def _joined(self, name: str, parts: list[Part], table: Table, key: Sequence[str] = ()) -> pl.DataFrame:
        if not parts:
            return table.empty()
        try:
            joined = join(parts, table, key)
        except InputError as error:
            raise InputError(f"{error} Or name the one to use with a --source of its own.", name) from error
        self.notes += joined.notes
        return joined.rows

    def _with_a_rate(self, rates: pl.DataFrame) -> pl.DataFrame:
        """Each of these columns may be in the file of cases or in that of populations, so neither file can tell."""
        names, weekly = self._names("county_cases"), files.COUNTY_WEEKLY
        if rates.height and not rates["county_rate"].count():
            raise InputError(
                f'{names}: no county has a rate. Give "New Cases" and "population", or '
                f'"{weekly["cases_per_100k"].label}", for every week of the period.',
                "county_cases",
            )
        for name in (name for name in ("county", "state") if rates.height and not rates[name].count()):
            self.notes.append(f'{names}: Without "{weekly[name].label}", only homes with a FIPS code have a county.')
        return rates

    def _weekly_from_cumulative(self, weeks: list[date]) -> pl.DataFrame:
        """Of a year's columns, only the period's Sundays are read."""
        sundays = [weeks[0] - WEEK, *weeks]
        names = {day: day.isoformat() for day in sundays}

        def read(member: Member, layout: Layout) -> Part:
            column_of = {day: header for day, header in _day_columns(member, layout).items() if day in sundays}
            table = replace(layout.table, extra_headers="|".join(map(re.escape, column_of.values())))
            part = _once_each(self._part(member, layout, table))
            days = {
                names[day]: pl.col(column_of[day]) if day in column_of else pl.lit(None, pl.Float64) for day in sundays
            }
            absent = [names[day] for day in sundays if day not in column_of]
            return Part(part.name, part.rows.select(*layout.table.schema, **days), [*part.absent_columns, *absent])

        # A part with none of the Sundays is another period's.
        parts = [part for part in self._each("county_cases", read) if not {*names.values()} <= {*part.absent_columns}]
        present = {day for day in sundays for part in parts if names[day] not in part.absent_columns}
        self._require_weeks("county_cases", sundays, present)
        cumulative = self._joined("county_cases", parts, files.COUNTY_CUMULATIVE, ("county_fips",))
        return files.COUNTY_WEEKLY.completed(counties.weekly_cases(cumulative, names, weeks))

    def _given_shares(self) -> pl.DataFrame:
        def read(member: Member, layout: Layout) -> Part:
            rows = demographics.shares_in_period(self._part(member, layout).rows, self.period)
            return Part(member.name, _as_percents(member, rows))

        return self._joined("demographics", self._each("demographics", read), files.RESIDENT_SHARES, ("ccn",))

    def _shares_of_assessments(self) -> pl.DataFrame:
        window, method = self.programme.window(self.period), self.programme.method

        def read(member: Member, layout: Layout) -> Part:
            held: list[pl.DataFrame] = []
            for batch in read_batches(member, layout.table):
                self.notes += column_warnings(layout.table, batch.gaps)
                held.append(demographics.dated(batch.rows))
                if len(held) > _BATCHES_HELD:
                    held = [demographics.final_assessments(pl.concat(held), window, method)]
            return Part(member.name, demographics.final_assessments(pl.concat(held), window, method))

        key = ("ccn", "resident_id", "record_type", "target_date")
        records = self._joined("demographics", self._each("demographics", read), files.RESIDENT_ASSESSMENTS, key)
        return demographics.resident_shares(demographics.final_assessments(records, window, method), window)

    def _in_weeks(self, part: Part, weeks: list[date]) -> Part:
        rows = part.rows.filter(pl.col("week_ending").is_between(weeks[0] - WEEK, weeks[-1], closed="right"))
        if strays := set(rows["week_ending"].unique()) - set(weeks):
            raise InputError(
                f"{part.name}: it has a week ending {min(strays)}, which is not a Sunday. "
                "The program's weeks run from Monday to Sunday: give each by its last day."
            )
        return replace(part, rows=rows)

    def _require_weeks(self, name: str, needed: list[date], present: Collection[date]) -> None:
        if missing := sorted(set(needed) - set(present)):
            raise InputError(
                f"{self._names(name)} has nothing for the week{'s' * (len(missing) > 1)} ending "
                f"{', '.join(map(str, missing))}. Period {self.period} needs every week ending from {needed[0]} "
                f"to {needed[-1]}: use a file that has them.",
                name,
            )


def _has_any(member: Member, table: Table, weeks: list[date]) -> bool:
    days = (batch.rows["week_ending"] for batch in read_batches(member, only(table, "week_ending")))
    return any(each.is_between(weeks[0] - WEEK, weeks[-1], closed="right").any() for each in days)


def _day_columns(member: Member, layout: Layout) -> dict[date, str]:
    """Each header that is a day, such as 1/22/20, or R's X1.22.20 and SAS's _1_22_20."""
    matches = {header.strip(): _DAY_HEADER.fullmatch(without_additions(header)) for header in layout.headers}
    days = {header: "/".join(match.groups()[:3]) for header, match in matches.items() if match}
    day_first = bool(day_comes_first(days.values()))
    try:
        return {parse_date(day, day_first): header for header, day in days.items()}
    except ValueError:
        raise InputError(f"{member.name}: a column is headed by a day that does not exist. Correct it.") from None


def _once_each(part: Part, *also_by: str, name: str | None = None) -> Part:
    """A county's row may be repeated, but not contradicted."""
    distinct = part.rows.filter(counties.IS_COUNTY).unique()
    twice = distinct.filter(distinct.select("county_fips", *also_by).is_duplicated())["county_fips"].unique().sort()
    if len(twice):
        codes = ", ".join(f"{code:05d}" for code in twice.head(3))
        raise InputError(f"{part.name}: two rows of one county differ (first: FIPS {codes}). Keep one of each.", name)
    return replace(part, rows=distinct)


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
