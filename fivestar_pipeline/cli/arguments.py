"""The flags that several commands share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fivestar_pipeline.cli.output import note_if_fictional, warn
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.periods import parse_month, parse_quarter
from fivestar_pipeline.settings import CMS, SAMPLE, Settings

if TYPE_CHECKING:
    from fivestar_pipeline.reading.home_list import HomeList
    from fivestar_pipeline.workspace import Workspace

Commands = Any
"""What `ArgumentParser.add_subparsers` returns, whose class is private."""


class _Once(argparse.Action):
    """Of a flag that is given twice, argparse would keep the last and say nothing."""

    def __call__(
        self, parser: argparse.ArgumentParser, namespace: argparse.Namespace, value: Any, flag: str | None = None
    ) -> None:
        given = vars(namespace).setdefault("given", {})
        if (earlier := given.setdefault(self.dest, value)) != value:
            twice = f"{flag} is given twice, as {earlier} and as {value}."
            if self.dest not in ("data_dir", "rules_dir"):
                parser.error(f"{twice} It takes one value.")
            warn(f"{twice} The last is used.")  # A script may well set a folder, and let its caller set another.
        setattr(namespace, self.dest, value)


def command(
    commands: Commands, name: str, summary: str, run: Callable[[argparse.Namespace], int | None]
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=summary)
    parser.register("action", None, _Once)
    add_folders(parser)
    parser.set_defaults(run=run)
    return parser


def add_folders(parser: argparse.ArgumentParser) -> None:
    # With no default, the flags work both before and after the command's name.
    group, unset = parser.add_argument_group("folders"), argparse.SUPPRESS
    group.add_argument(
        "--data-dir", metavar="DIR", default=unset, help="the store (default: FIVESTAR_DATA_DIR, or data)"
    )
    group.add_argument(
        "--rules-dir", metavar="DIR", default=unset, help="your own rule files (default: DATA_DIR/rules)"
    )


def add_range(
    parser: argparse.ArgumentParser, first: str = "the first month of a range", last: str = "its last"
) -> None:
    parser.add_argument("--from", dest="first", type=month_type, metavar="YYYY-MM", help=first)
    parser.add_argument("--to", dest="last", type=month_type, metavar="YYYY-MM", help=last)


def add_homes(parser: argparse.ArgumentParser, by_default: str = "every home") -> None:
    parser.add_argument(
        "--homes",
        metavar="FILE",
        help=f"your list: CCNs, one to a line, or a table with a ccn column (default: {by_default})",
    )
    parser.add_argument(
        "--group-column", metavar="HEADER", help="the list's column that names groups (default: Group, or Region)"
    )


def homes_of(args: argparse.Namespace) -> "HomeList | None":
    from fivestar_pipeline.reading.home_list import read_home_list

    if args.group_column and not args.homes:
        raise FivestarError("--group-column names a column of your list. Give the list with --homes FILE.")
    return read_home_list(args.homes, args.group_column) if args.homes else None


def add_source(parser: argparse.ArgumentParser, by_default: str = "the default") -> None:
    parser.add_argument(
        "--source",
        action="append",
        metavar="SOURCE",
        help=f"cms ({by_default}), sample, or a file, zip or folder; may repeat",
    )


def add_strict(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--strict", action="store_true", help="refuse a month for one bad row, and leave none out")


def add_details(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--details", action="store_true", help=f"also print {what}")


def add_records(parser: argparse.ArgumentParser, use: str) -> None:
    parser.add_argument(
        "--records",
        choices=("none", "daily", "all"),
        help=f"the payroll files that {use}: none, daily staffing, or also employee detail (the default)",
    )


def checked(parse: Callable[[str], str]) -> Callable[[str], str]:
    def convert(text: str) -> str:
        try:
            return parse(text)
        except FivestarError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


month_type, quarter_type = checked(parse_month), checked(parse_quarter)


def settings_of(args: argparse.Namespace) -> Settings:
    sources = [_absolute(source) for source in getattr(args, "source", None) or ()]
    if len(sources) > 1 and {CMS, SAMPLE} & set(sources):
        raise FivestarError("`cms` and `sample` cannot be combined with another --source.")
    return Settings.from_environment(
        DATA_DIR=getattr(args, "data_dir", None),
        RULES_DIR=getattr(args, "rules_dir", None),
        SOURCE="\n".join(sources) or None,
        STRICT="1" if getattr(args, "strict", False) else None,
    )


def _absolute(source: str) -> str:
    return source if source in (CMS, SAMPLE) else str(Path(source).expanduser().absolute())


def reading_workspace(args: argparse.Namespace) -> "Workspace":
    """For a command that only reads. It says so on standard error when the data is fictional."""
    from fivestar_pipeline.workspace import Workspace

    workspace = Workspace.for_reading(settings_of(args))
    note_if_fictional(workspace.store.fictional)
    return workspace
