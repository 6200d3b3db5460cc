"""What a reader of a period's payments should know about the data behind them."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from fivestar_pipeline.words import counted

_THIN_WEEK_PCT = 95
_HOMES_NAMED = 5
_UNCHECKED = {"certified": "certification", "enrolment_revoked": "enrolment", "outreach_unanswered": "outreach"}


def of_reports(nhsn: pl.DataFrame, repeated_reports: int, scores: pl.DataFrame) -> Iterator[str]:
    reports = pl.col("submitted")
    weeks = nhsn.group_by("week_ending").agg(reports.sum()).with_columns(usual=reports.median()).sort("week_ending")
    for week, count, usual in weeks.filter(100 * reports < _THIN_WEEK_PCT * pl.col("usual")).rows():
        yield (
            f"Only {counted(count, 'home')} reported in the week ending {week}, against the usual {usual:,.0f}. "
            "The others are excluded; a later download may have their reports."
        )
    if not nhsn["able_to_test"].count() and not nhsn["access_to_testing"].count():
        yield "The NHSN file has no answers on testing, so no home is excluded for lack of it."
    if repeated_reports:
        yield f"Duplicate NHSN rows that say the same were counted once: {repeated_reports:,}."
    if homes := _homes(scores.filter(pl.col("all_reasons").str.contains("conflicting_reports"))):
        yield f"Excluded for duplicate reports of one week that differ: {homes}."
    if homes := _homes(scores.filter("eligible", pl.col("exposure") == 0, pl.col("deaths") > 0)):
        yield f"Paid with deaths but no cases, and so with no mortality rate to judge: {homes}."


def of_counties(rates: pl.DataFrame, unmatched: pl.DataFrame, scores: pl.DataFrame) -> Iterator[str]:
    if homes := _homes(unmatched):
        yield (
            f"Excluded because no county matches: {homes}. qip_unmatched_homes lists them, "
            "and a status file can give their county_fips."
        )
    used = rates.join(scores, on="county_fips", how="semi")
    if lacking := used["county_rate"].null_count():
        yield f"There is no rate for {counted(lacking, 'county', 'counties')}, lacking a week's cases or a population."
    if corrected := used["corrected"].sum():
        yield (
            f"The running total of cases fell in some week in {counted(int(corrected), 'county', 'counties')}. "
            "A fall offsets the period's other weeks, down to no cases."
        )


def of_status(status: pl.DataFrame, scores: pl.DataFrame) -> Iterator[str]:
    if unchecked := [words for name, words in _UNCHECKED.items() if not status[name].count()]:
        yield f"Not checked, as no status file covers it: {', '.join(unchecked)}."
    listed = status.drop_nulls("certified")
    if listed.height and (homes := _homes(scores.filter("eligible").join(listed, on="ccn", how="anti"))):
        yield f"Taken to be certified, though no status file says so: {homes}."


def of_model(model: dict[str, Any], scores: pl.DataFrame) -> Iterator[str]:
    if not model["demographics"]:
        yield (
            "No resident demographics were supplied. The mortality model has the weekly shares alone, "
            "and no home gets the largest cut for missing MDS data."
        )
    elif homes := _homes(scores.filter("eligible", "no_mds_data", pl.col("exposure") > 0)):
        yield f"Given the lowest mortality payment for having no MDS data: {homes}."
    if cause := model.get("not_fitted"):
        yield f"The mortality model cannot be fitted: {cause}. No home has a mortality score, and none is paid on one."
    if not scores["eligible"].any():
        yield "No home is eligible, so nothing is paid. qip_exclusions says why."


def _homes(rows: pl.DataFrame) -> str:
    if rows.is_empty():
        return ""
    named = ", ".join(rows["ccn"].sort().head(_HOMES_NAMED)) + (", ..." if rows.height > _HOMES_NAMED else "")
    return f"{counted(rows.height, 'home')} ({named})"
