"""`fivestar forecast`: the stars of the refresh that will first use a quarter."""

import argparse
import sys
from typing import TYPE_CHECKING

from fivestar_pipeline.cli.arguments import Commands, command, month_type, quarter_type, settings_of
from fivestar_pipeline.cli.output import warn
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.sample import SAMPLE_MONTHS
from fivestar_pipeline.settings import CMS, SAMPLE
from fivestar_pipeline.store.records import FORECASTS, QUARTERLY, Release, SourceFile

if TYPE_CHECKING:
    from fivestar_pipeline.cli.running import Runner
    from fivestar_pipeline.workspace import Workspace


def register(commands: Commands) -> None:
    parser = command(commands, "forecast", "Forecast the stars of the month that will first use a quarter.", _forecast)
    parser.add_argument("--quarter", type=quarter_type, metavar="YYYYQn", required=True, help="the hours' quarter")
    parser.add_argument(
        "--month", type=month_type, metavar="YYYY-MM", help="the stored month to start from (default: the latest)"
    )
    parser.add_argument(
        "--source",
        action="append",
        metavar="SOURCE",
        help="records and quality counts: cms, sample, or a file, zip or folder; may repeat (default: those stored)",
    )


def _forecast(args: argparse.Namespace) -> None:
    from fivestar_pipeline.cli.forecast_summary import print_forecast
    from fivestar_pipeline.cli.running import running
    from fivestar_pipeline.graphs.forecast import FORECAST
    from fivestar_pipeline.workspace import Workspace

    settings = settings_of(args).with_values(ASKED_QUARTER=args.quarter)
    workspace = Workspace(settings) if args.source else Workspace.for_reading(settings)
    with running(workspace) as runner:
        if workspace.settings.sources == [SAMPLE]:
            _rate_the_sample(runner, args.quarter, args.month)
        release = _release(runner, args.quarter, args.month, bool(args.source))
        done = runner.run(FORECAST, args.quarter, {args.quarter: release}.get)
        assert done
        print_forecast(workspace, done.stored)


def _rate_the_sample(runner: "Runner", quarter: str, month: str | None) -> None:
    """The month to start from, so that one command shows a forecast in an empty store."""
    from fivestar_pipeline.graphs.monthly import MONTH
    from fivestar_pipeline.records.month_link import due_month
    from fivestar_pipeline.sources.monthly import monthly_source

    workspace = runner.workspace
    usable = [each for each in SAMPLE_MONTHS if each < due_month(quarter) and month in (None, each)]
    if usable and not set(usable) & set(workspace.store.keys(MONTH.cadence)):
        print(f"Sample: ratings of {usable[-1]}", file=sys.stderr)
        runner.run(MONTH, usable[-1], monthly_source(workspace.settings, workspace.store).fetch)


def _release(runner: "Runner", quarter: str, month: str | None, has_source: bool) -> Release:
    from fivestar_pipeline.graphs import forecast_inputs as inputs

    workspace = runner.workspace
    inputs.starting_month(workspace, quarter, month)  # Before anything is fetched.
    if final := inputs.final_forecast(workspace, quarter):
        made_from = final.manifest.facts["from_month"]
        stands = f"The forecast of {quarter} from {made_from} was stored ahead of CMS's stars, and stands as it was"
        if month not in (None, made_from):
            raise FivestarError(f"{stands}. For one from {month}, which is not stored, use `api.forecast` in Python.")
        if has_source:
            warn(f"{stands}. The source was not read.")
        return final.manifest.release
    is_known = any(quarter in workspace.store.keys(cadence) for cadence in (QUARTERLY, FORECASTS))
    if is_known and not has_source:
        return inputs.release_of(workspace, quarter, month)
    counts = _quality_counts(workspace)
    return inputs.release_of(workspace, quarter, month, counts, _records(runner, quarter, is_known and bool(counts)))


def _quality_counts(workspace: "Workspace") -> tuple[SourceFile, ...]:
    from fivestar_pipeline.sources.files.scan import keep, origins, scan
    from fivestar_pipeline.tables.record_files import QUARTER_FILES
    from fivestar_pipeline.tables.refresh_files import OWN_MEASURES

    if workspace.settings.sources in ([CMS], [SAMPLE]):
        return ()
    found = scan(origins(workspace.settings.sources), [OWN_MEASURES, *QUARTER_FILES]).found
    for error in (file.error for file in found if file.error and file.error.table == OWN_MEASURES.name):
        raise error
    counts = [file for file in found if file.layout and file.layout.table is OWN_MEASURES]
    return keep(workspace.store, counts, beside=found) if counts else ()


def _records(runner: "Runner", quarter: str, may_have_none: bool) -> Release | None:
    """Stores the source's quarters, but none that would change a stored month. This one's files are then returned."""
    from fivestar_pipeline.graphs import QUARTER
    from fivestar_pipeline.graphs.forecast_inputs import changes_a_month
    from fivestar_pipeline.sources.quarterly import quarterly_source
    from fivestar_pipeline.tables.record_files import EMPLOYEE_FILE

    settings = (workspace := runner.workspace).settings
    if settings.sources == [CMS] and quarter not in workspace.store.keys(QUARTERLY):
        # Turnover would take six national files of employee detail, which `run --quarter` is there to fetch.
        settings = settings.with_values(SKIP_RECORDS=f"{settings.text('SKIP_RECORDS')},{EMPLOYEE_FILE.name}")
    source = quarterly_source(settings, workspace.store)
    if (release := source.fetch(quarter)) is None:
        if may_have_none:
            return None
        raise FivestarError(source.why_not(quarter))
    for key in (*source.for_turnover(quarter), quarter):
        if not changes_a_month(workspace, key, release if key == quarter else source.fetch(key)):
            print(f"Records of {key}", file=sys.stderr)
            done = runner.run(QUARTER, key, source.fetch)
            warn(*done.stored.manifest.warnings if done and key == quarter else ())
            continue
        lacks = "" if key == quarter else ", and turnover lacks it"
        warn(f"{key} is not stored{lacks}, as that would rate a month again. `fivestar run --quarter {key}` stores it.")
        if key == quarter:
            return release
    return None
