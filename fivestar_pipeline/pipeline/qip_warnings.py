"""What a reader of a period's payments should know about the data behind them."""

from collections.abc import Iterator

import polars as pl

from fivestar_pipeline.qip.scores import PeriodInputs, Scores

_THIN_WEEK_PCT = 95
_HOMES_NAMED = 5
_UNCHECKED = {"certified": "certification", "enrolment_revoked": "enrolment", "outreach_unanswered": "outreach"}


def period_warnings(inputs: PeriodInputs, scores: Scores) -> list[str]:
    return [
        *_of_reports(inputs, scores),
        *_of_counties(inputs, scores),
        *_of_status(inputs, scores),
        *_of_model(inputs, scores),
    ]


def _of_reports(inputs: PeriodInputs, scores: Scores) -> Iterator[str]:
    nhsn = inputs.nhsn_weekly
    reports = pl.col("submitted")
    weeks = nhsn.group_by("week_ending").agg(reports.sum()).with_columns(usual=reports.median()).sort("week_ending")
    for week, count, usual in weeks.filter(100 * reports < _THIN_WEEK_PCT * pl.col("usual")).rows():
        yield (
            f"Only {count:,} homes reported in the week ending {week}, against the usual {usual:,.0f}. "
            "The others are excluded; a later download may have their reports."
        )
    if not nhsn["able_to_test"].count() and not nhsn["access_to_testing"].count():
        yield "The NHSN file has no answers on testing, so no home is excluded for lack of it."
    if scores.repeated_reports:
        yield f"Duplicate NHSN rows that say the same were counted once: {scores.repeated_reports:,}."
    if homes := _homes(scores.homes.filter(pl.col("all_reasons").str.contains("conflicting_reports"))):
        yield f"Excluded for duplicate reports of one week that differ: {homes}."
    if homes := _homes(scores.homes.filter("eligible", pl.col("exposure") == 0, pl.col("deaths") > 0)):
        yield f"Paid with deaths but no cases, and so with no mortality rate to judge: {homes}."


def _of_counties(inputs: PeriodInputs, scores: Scores) -> Iterator[str]:
    if homes := _homes(scores.unmatched):
        yield (
            f"Excluded because no county matches: {homes}. qip_unmatched_homes lists them, "
            "and a status file can give their county_fips."
        )
    used = inputs.county_rates.join(scores.homes, on="county_fips", how="semi")
    if lacking := used["county_rate"].null_count():
        yield f"Counties with homes that lack a week's cases or a population, and so have no rate: {lacking:,}."
    if corrected := used["corrected"].sum():
        yield (
            f"Counties with homes whose cumulative cases fell in some week: {corrected:,}. "
            "A fall offsets the period's other weeks, down to no cases."
        )


def _of_status(inputs: PeriodInputs, scores: Scores) -> Iterator[str]:
    status = inputs.home_status
    if unchecked := [words for name, words in _UNCHECKED.items() if not status[name].count()]:
        yield f"Not checked, as no status file tells of it: {', '.join(unchecked)}."
    listed = status.drop_nulls("certified")
    if listed.height and (homes := _homes(scores.homes.filter("eligible").join(listed, on="ccn", how="anti"))):
        yield f"Taken to be certified, though no status file says so: {homes}."


def _of_model(inputs: PeriodInputs, scores: Scores) -> Iterator[str]:
    if inputs.shares is None:
        yield (
            "No resident demographics were supplied. The mortality model has the weekly shares alone, "
            "and no home gets the floor for missing MDS data."
        )
    elif homes := _homes(scores.homes.filter("eligible", "no_mds_data")):
        yield f"Given the lowest mortality payment for having no MDS data: {homes}."
    if cause := scores.fit.summary.get("not_fitted"):
        yield f"The mortality model cannot be fitted: {cause}. No home has a mortality score, and none is paid on one."
    if not scores.homes["eligible"].any():
        yield "No home is eligible, so nothing is paid. qip_exclusions says why."


def _homes(rows: pl.DataFrame) -> str:
    if rows.is_empty():
        return ""
    named = ", ".join(rows["ccn"].sort().head(_HOMES_NAMED)) + (", ..." if rows.height > _HOMES_NAMED else "")
    return f"{rows.height:,} home{'s' * (rows.height > 1)} ({named})"
