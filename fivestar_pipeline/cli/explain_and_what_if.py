"""`fivestar explain` and `what-if`: how one home's stars are worked out, and what would change them."""

import argparse
import json

from fivestar_pipeline.cli.arguments import Commands, command, month_type, reading_workspace
from fivestar_pipeline.cli.home_text import dollars_type


def register(commands: Commands) -> None:
    explain = command(
        commands, "explain", "Show how one home's stars are worked out, and what its next survey can do.", _explain
    )
    what_if = command(
        commands, "what-if", "Change something about one home, and see every star before and after.", _what_if
    )
    for parser in (explain, what_if):
        parser.add_argument("home", nargs="+", metavar="HOME", help="a CCN, or part of a name")
        parser.add_argument("--json", action="store_true", help="print JSON")
        parser.add_argument("--month", type=month_type, metavar="YYYY-MM", help="the latest by default")
    what_if.add_argument(
        "--next-survey",
        action="store_true",
        help="the added citations are a new standard survey, and the earlier surveys count for less",
    )
    what_if.add_argument(
        "--medicare-revenue",
        type=dollars_type,
        metavar="DOLLARS",
        help="a year's Part A revenue, to say in dollars what hours or turnover would have done to its multiplier",
    )
    changes = what_if.add_argument_group("changes, each of which may repeat")
    for flag, kind, metavar, words in (
        ("--set", _assignment, "MEASURE=VALUE", "such as reported_rn_hprd=0.8, rn_turnover_pct=35 or ls_falls=2.5"),
        ("--add-rn-hprd", float, "HOURS", "more RN hours per resident day; total and weekend hours rise as much"),
        (
            "--add-citation",
            str,
            "TAG:LETTER[:complaint][:DAY]",
            "such as F689:G, where A-F is no actual harm, G-I actual harm and J-L immediate jeopardy; "
            "on the newest standard survey by default",
        ),
        ("--remove-citation", str, "TAG[:DAY]", "such as F689, or F689:2025-03-19"),
    ):
        changes.add_argument(flag, type=kind, action="append", default=[], metavar=metavar, help=words)


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip().lower(), float(value.strip().removesuffix("%"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not MEASURE=NUMBER, such as ls_falls=2.5") from None


def _explain(args: argparse.Namespace) -> None:
    from fivestar_pipeline.cli.explanation import print_breakdown
    from fivestar_pipeline.stored_months import explain

    breakdown = explain(reading_workspace(args), " ".join(args.home), args.month)
    if args.json:
        print(json.dumps(breakdown, indent=2))
    else:
        print_breakdown(breakdown)


def _what_if(args: argparse.Namespace) -> None:
    from fivestar_pipeline.cli.outcome import print_outcome
    from fivestar_pipeline.scenarios.what_if import Scenario
    from fivestar_pipeline.stored_months import try_scenario

    scenario = Scenario(
        dict(args.set), args.add_citation, args.remove_citation, sum(args.add_rn_hprd), args.next_survey
    )
    home, outcome = try_scenario(
        reading_workspace(args), " ".join(args.home), scenario, args.month, args.medicare_revenue
    )
    result = {**home, "ratings": outcome.stars.to_dicts(), "notes": outcome.notes}
    if args.json:
        print(json.dumps(result, indent=2))
    else:
        print_outcome(result)
