"""`fivestar inspect`: what a run would make of some files. Nothing is stored."""

import argparse
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from fivestar_pipeline.cli.arguments import Commands, command, month_type, settings_of
from fivestar_pipeline.cli.output import MAIN_RATINGS, plain, print_table
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.periods import in_short
from fivestar_pipeline.words import counted

if TYPE_CHECKING:
    from fivestar_pipeline.sources.files.description import Description
    from fivestar_pipeline.sources.files.refreshes import Months
    from fivestar_pipeline.workspace import Workspace

_LISTED = 12
# With no store, a month has none before it and no staffing quarter.
_FROM_THE_STORE = ("month_before", "staffing_levels", "case_mix", "measured_turnover")


def register(commands: Commands) -> None:
    parser = command(commands, "inspect", "Say what each file is and what could be rated. Stores nothing.", _inspect)
    parser.add_argument("paths", nargs="+", metavar="PATH", help="a file, zip or folder, or sample")
    parser.add_argument("--month", type=month_type, metavar="YYYY-MM", help="the month of files that show none")
    parser.add_argument("--json", action="store_true", help="print JSON")


def _inspect(args: argparse.Namespace) -> None:
    from fivestar_pipeline.qip.input_tables import QIP_FILES
    from fivestar_pipeline.settings import STRICT
    from fivestar_pipeline.sources.files.description import describe_files
    from fivestar_pipeline.sources.files.refreshes import sort_into_months
    from fivestar_pipeline.sources.files.scan import origins
    from fivestar_pipeline.tables.record_files import QUARTER_FILES
    from fivestar_pipeline.tables.refresh_files import REFRESH_FILES
    from fivestar_pipeline.workspace import Workspace

    workspace, paths = Workspace(settings_of(args)), origins(args.paths)
    months = sort_into_months(paths, args.month, name_unused=False)
    tables = (*REFRESH_FILES, *QUARTER_FILES, *QIP_FILES)
    files = describe_files(paths, tables, months, workspace.settings.flag(STRICT))
    is_monthly = any(file.table == table.name for file in files for table in REFRESH_FILES)
    found = {
        "files": [asdict(file) for file in files],
        "months": [_month(workspace, months, month) for month in months.listed()],
        "quarters": list(_quarters(files)),
        "qip": _qip(files),
        "errors": [str(error) for error in months.unplaced if is_monthly],
    }
    print(json.dumps(found, indent=2)) if args.json else _print(found)


def _month(workspace: "Workspace", months: "Months", month: str) -> dict[str, Any]:
    """It is rated in memory, so the answer is the run's own."""
    from fivestar_pipeline.engine.build import Build
    from fivestar_pipeline.graphs.monthly import MONTH
    from fivestar_pipeline.scoring.refresh import ASSUMED, CARRIED, NOT_RATED, PUBLISHED, RECORDS
    from fivestar_pipeline.tables.refresh_files import REFRESH_FILES

    try:
        chosen = months.chosen(month)
        files = {
            table.name: [file.rows for file in chosen if file.layout and file.layout.table is table]
            for table in REFRESH_FILES
        }
        given = {"workspace": workspace, **{f"{name}_files": its for name, its in files.items()}}
        homes = Build(MONTH, month, given | dict.fromkeys(_FROM_THE_STORE))["rating_snapshot"]
    except FivestarError as error:
        return {"month": month, "error": str(error), "tables": [], "homes": None, "ratings": {}, "notes": []}
    bases = (RECORDS, PUBLISHED, ASSUMED, CARRIED, NOT_RATED)
    return {
        "month": month,
        "error": None,
        "tables": [name for name in files if files[name]],
        "homes": homes.height,
        "ratings": {
            name: {basis: int((homes[f"{name}_basis"] == basis).sum()) for basis in bases} for name in MAIN_RATINGS
        },
        "notes": months.remarks(month),
    }


def _quarters(files: Sequence["Description"]) -> Iterator[dict[str, Any]]:
    from fivestar_pipeline.scoring.staffing.turnover import Window
    from fivestar_pipeline.tables.record_files import ASSESSMENT_FILE, DAILY_FILE, EMPLOYEE_FILE
    from fivestar_pipeline.tables.submission_files import SUBMISSION_FILE

    daily, detail, assessed, own = (
        {quarter for file in files if file.table == table.name and not file.error for quarter in file.quarters}
        for table in (DAILY_FILE, EMPLOYEE_FILE, ASSESSMENT_FILE, SUBMISSION_FILE)
    )
    for quarter in sorted(daily | detail | assessed | own):
        possible = {
            "staffing levels": quarter in daily | own,
            "census": quarter in assessed,
            "turnover": any(set(Window(quarter).quarters) <= held for held in (detail & daily, own)),
            "submission findings": quarter in own,
        }
        yield {"quarter": quarter, "computable": [name for name, is_possible in possible.items() if is_possible]}


def _qip(files: Sequence["Description"]) -> dict[str, list[str]] | None:
    from fivestar_pipeline.qip.input_tables import QIP_INPUTS

    usable = {file.table for file in files if not file.error}
    given = [name for name, forms in QIP_INPUTS.items() if usable & {table.name for table in forms}]
    return {"given": given, "not_given": [name for name in QIP_INPUTS if name not in given]} if given else None


def _print(found: dict[str, Any]) -> None:
    from fivestar_pipeline.tables.titles import RATINGS

    for file in found["files"]:
        print(plain(f"{file['name']}: {file['table'] or ('refused' if file['error'] else 'not used')}"))
        counts = [counted(file[f"{name}s"], name) for name in ("row", "home") if file[f"{name}s"] is not None]
        _print_lines(
            {
                "in": [file["path"]],
                "why": [file["not_used"]],
                "refused": [file["error"]],
                "read as": [", ".join(file["read_as"])],
                "holds": [", ".join(counts)],
                **{name: [in_short(file[name])] for name in ("months", "quarters", "states")},
                "repaired": file["repairs"],
                "left out": file["rows_set_aside"][:_LISTED],
                "missing": file["consequences"],
            }
        )
    if found["months"]:
        print()
        print_table(
            ["month", "homes", *(RATINGS[name].lower() for name in MAIN_RATINGS)], map(_month_row, found["months"])
        )
    for month in found["months"]:
        _print_lines({month["month"]: [month["error"], *month["notes"]]})
    quarters: dict[str, list[str]] = {}
    for quarter in found["quarters"]:
        quarters.setdefault(", ".join(quarter["computable"]) or "no measure", []).append(quarter["quarter"])
    for measures, its in quarters.items():
        print(f"\nThese files alone give {measures} for: {in_short(its)}")
    if qip := found["qip"]:
        print("\nThe incentive program")
        _print_lines({"given": [", ".join(qip["given"])], "not given": [", ".join(qip["not_given"])]})
    for error in found["errors"]:
        print(f"\n{plain(error)}")
    if not found["files"]:
        print("There are no files.")


def _month_row(month: dict[str, Any]) -> list[object]:
    """Each rating's homes, by their basis."""
    from fivestar_pipeline.tables.titles import BASES

    cells = [
        ", ".join(f"{n:,} {BASES[basis]}" for basis, n in homes.items() if n) for homes in month["ratings"].values()
    ]
    return [month["month"], month["homes"], *(cells or ["refused"] * len(MAIN_RATINGS))]


def _print_lines(lines: dict[str, list[str]]) -> None:
    for label, texts in lines.items():
        for text in filter(None, texts):
            print(f"  {label:<10} {plain(text)}")
