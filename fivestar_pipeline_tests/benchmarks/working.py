"""What showing the working costs at national size: python -m fivestar_pipeline_tests.benchmarks.working

The insight tables are timed beside the rating itself, and `explain` beside starting Python with polars. The report
gets a year of history, then ten, by storing a generated month again under earlier names, with its homes shuffled.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import polars as pl
from playwright.sync_api import sync_playwright

from fivestar_pipeline.engine.build import Build
from fivestar_pipeline.graphs.monthly import MONTH, rate
from fivestar_pipeline.periods import add_months
from fivestar_pipeline.report.measure_history import MOST_QUARTERS
from fivestar_pipeline.report.writing import HISTORY_MONTHS, write_report
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.store.table_result import TableResult

from ..building import build_month, workspace_at
from ..generator import generate
from ..worked import opened

# April brings a quarter's new measures and a new table, so more stars move than in most months.
MONTHS = ("2026-03", "2026-04")
INSIGHTS = ("differences", "rating_changes", "outlook", "outlook_measures")
STAR_TABLES = ("rating_snapshot", "published_ratings", "home_traits")
MEASURE_TABLES = ("staffing_points", "qm_points", "qm_scores")


def best_seconds(action, repeats=5):
    def once():
        start = time.perf_counter()
        action()
        return time.perf_counter() - start

    return min(once() for _ in range(repeats))


def python_seconds(*arguments):
    return best_seconds(lambda: subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True))


def insights(month, tables, before):
    known = {**tables, **vars(month.refresh), "rules": month.rules, "workspace": month.workspace}
    build = Build(MONTH, month.stored.key, known | {"release": month.stored.manifest.release, "month_before": before})
    return [build[name] for name in INSIGHTS]


def add_history(month, months):
    """Shuffled months share nothing from one to the next, so they pack worse than real ones."""
    store, ccns = month.workspace.store, month.refresh.providers["ccn"]
    for back in range(len(store.keys(MONTHLY)) - 1, months - 1):
        shuffled = pl.col("ccn").replace_strict(ccns, ccns.shuffle(back))
        names = [*STAR_TABLES, *(MEASURE_TABLES if back <= 3 * MOST_QUARTERS else ())]
        tables = [TableResult.of(name, "", month.table(name).with_columns(shuffled), [], {}) for name in names]
        tables.append(TableResult.of("rules_used", "", month.table("rules_used"), [], {}))
        store.commit(MONTHLY, add_months(MONTHS[0], -back), tables, month.stored.manifest)


def opening_seconds(path, routes):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()

        def show(route):
            page.goto("about:blank")
            page.goto(f"{path.as_uri()}#/{route}")
            page.wait_for_selector(".tile")

        return [best_seconds(lambda route=route: show(route), 3) for route in routes]


def measure_report(month, ccn, label):
    writing = best_seconds(lambda: write_report(month.workspace), 1)
    path = month.data_dir / "reports" / f"{MONTHS[-1]}.html"
    overview, home = opening_seconds(path, ("", f"home/{ccn}"))
    megabytes = path.stat().st_size / 1e6
    print(f"report, {label}: {megabytes:.1f} MB, written in {writing:.1f} s")
    print(f"  opens in {overview:.2f} s at the overview, {home:.2f} s at a home of the largest state")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=14_700)
    parser.add_argument("--source", type=Path, help="a folder that already holds the two months")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if args.source is None:
            generate(Path(folder, "months"), months=MONTHS, homes=args.homes, seed=4)
        workspace = workspace_at(Path(folder, "store"))
        previous, stored = (build_month(workspace, args.source or Path(folder, "months"), key) for key in MONTHS)
        month = opened(workspace, stored)
        tables = {name: stored.table(name) for name in stored.manifest.tables if name not in INSIGHTS}
        rating = best_seconds(lambda: rate(month.refresh, month.rules, month.published))
        print(f"rating {month.refresh.providers.height:,} homes: {rating:.2f} s")
        for label, before in (
            ("with no earlier month", None),
            (f"with {stored.table('rating_changes').height:,} moves", previous),
        ):
            seconds = best_seconds(lambda before=before: insights(month, tables, before))
            print(f"insight tables, {label}: {seconds:.2f} s, {seconds / rating:.2f} x the rating")
        largest = month.refresh.providers["state"].mode()[0]
        ccn, floor = month.refresh.providers.filter(state=largest)["ccn"][0], python_seconds("-c", "import polars")
        for command in ("explain", "what-if"):
            seconds = python_seconds("-m", "fivestar_pipeline", command, ccn, "--data-dir", month.data_dir)
            print(f"{command}: {seconds:.2f} s, {seconds / floor:.1f} x importing polars")
        measure_report(month, ccn, "2 months")
        for months in (13, HISTORY_MONTHS):
            add_history(month, months)
            measure_report(month, ccn, f"{months} months")


if __name__ == "__main__":
    main()
