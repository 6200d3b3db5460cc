"""Counts the homes that other readings of the eligibility rules would admit, for docs/method/qip.md.

Each reading is tried by amending the NHSN reports and scoring them again, so the product keeps just one.
"""

import argparse
import tempfile
from pathlib import Path

import polars as pl

from fivestar_pipeline.qip.input_tables import HOME_STATUS
from fivestar_pipeline_tests.qip.building import PROGRAMME, build_period, score

PERIODS = ("2020-09", "2020-10")


def readings(period):
    in_period = pl.col("week_ending") >= PROGRAMME.period(period).weeks()[0]
    able = pl.col("able_to_test").fill_null(True)
    testing_dropped = [pl.lit(True).alias("able_to_test")]
    blanks_as_none = pl.col("infections", "admissions", "deaths").fill_null(0)

    def forgiven(weeks):
        checks = pl.col("submitted", "passed_checks").fill_null(False) | weeks
        return [checks, pl.when(weeks).then(blanks_as_none).otherwise(pl.col("infections", "admissions", "deaths"))]

    return {
        "As implemented": [],
        "Unable to test in the period's last week": [able.last().over("ccn").alias("able_to_test")],
        "Unable to test in every week of the period": [(able & in_period).any().over("ccn").alias("able_to_test")],
        "No testing rule": testing_dropped,
        "No checks on the lead-in weeks": forgiven(~in_period),
        "A week with no report is forgiven": forgiven(~pl.col("submitted")),
        "No testing rule, and a week with no report is forgiven": [*testing_dropped, *forgiven(~pl.col("submitted"))],
        "No testing rule, and no checks on the lead-in weeks": [*testing_dropped, *forgiven(~in_period)],
    }


def counts(stored):
    reports, rates = stored.table("nhsn_weekly"), stored.table("county_rates")
    for name, amendments in readings(stored.key).items():
        homes = score(reports.with_columns(amendments), rates, HOME_STATUS.empty(), None, stored.key).homes
        yield name, (homes["infection_score"].count(), homes["passes_infection_gate"].sum())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", type=Path, help="the national NHSN file and the county files")
    sources = parser.parse_args().sources
    with tempfile.TemporaryDirectory() as folder:
        by_period = {period: dict(counts(build_period(folder, period, *sources))) for period in PERIODS}
    print("| Reading | September: assessed | through the gate | October: assessed | through the gate |")
    for name in by_period[PERIODS[0]]:
        cells = []
        for period in PERIODS:
            reported = PROGRAMME.period(period).reported
            pairs = zip(by_period[period][name], (reported["assessed"], reported["infection_gate"]), strict=True)
            cells += [f"{ours:,} ({ours / hhs - 1:+.1%})" for ours, hhs in pairs]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
