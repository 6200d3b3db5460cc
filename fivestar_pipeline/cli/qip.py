"""`fivestar qip`: one period of the COVID-19 Quality Incentive Program."""

import argparse
from functools import partial
from typing import TYPE_CHECKING, Any

from fivestar_pipeline.cli.arguments import Commands, add_details, command, settings_of
from fivestar_pipeline.cli.output import print_table, warn
from fivestar_pipeline.sample import FICTIONAL
from fivestar_pipeline.words import counted

if TYPE_CHECKING:
    from fivestar_pipeline.cli.running import Runner
    from fivestar_pipeline.engine.publish import Update
    from fivestar_pipeline.workspace import Workspace


def register(commands: Commands) -> None:
    parser = command(commands, "qip", "Compute one period's COVID-19 Quality Incentive Program payments.", _qip)
    parser.add_argument("--period", required=True, help="2020-09, 2020-10, 2020-11, 2020-12 or aggregate")
    parser.add_argument(
        "--source",
        action="append",
        help="sample, or a file, zip or folder; may repeat (default: the configured URLs, or the stored files)",
    )
    add_details(parser, "the mortality model and the rates")
    funding = parser.add_mutually_exclusive_group()
    funding.add_argument("--budget", metavar="DOLLARS", help="the total to pay (default: what HHS reported)")
    funding.add_argument("--benchmark-rate", metavar="DOLLARS", help="what a point of infection score earns")


def _qip(args: argparse.Namespace) -> None:
    settings = settings_of(args)
    if args.budget is not None or args.benchmark_rate is not None:
        settings = settings.with_values(QIP_BUDGET=args.budget or "", QIP_BENCHMARK_RATE=args.benchmark_rate or "")
    from fivestar_pipeline.cli.running import running
    from fivestar_pipeline.qip.programme import load_programme
    from fivestar_pipeline.workspace import Workspace

    load_programme().period(period := args.period.strip().lower())
    with running(Workspace(settings)) as runner:
        _print_summary(runner.workspace, build_period(runner, period), args.details)
    print(f"Next: `fivestar export qip_payments --period {period}` for each home's payment.")


def build_period(runner: "Runner", period: str) -> "Update":
    from fivestar_pipeline.graphs.qip import QIP_PERIOD
    from fivestar_pipeline.qip.source import fetch_period

    done = runner.run(QIP_PERIOD, period, partial(fetch_period, runner.workspace.settings, runner.workspace.store))
    assert done, "a period that cannot be fetched is an error"
    return done


def _print_summary(workspace: "Workspace", done: "Update", details: bool) -> None:
    stored, store = done.stored, workspace.store
    facts = stored.manifest.facts
    homes = counted(stored.manifest.tables["qip_payments"]["rows"], "home")
    state = "computed" if done.rebuilt else "unchanged since the last run"
    print(f"Incentive payments, {stored.key}: {homes}, {state}.{f' {FICTIONAL}' if store.fictional else ''}\n")
    rules = stored.table("qip_exclusions")
    columns = {"meaning": "why a home is not paid", "removed": "homes", "remaining": "left"}
    columns |= {"reason": "name in the tables"} if details else {}
    print_table([*columns.values()], rules.filter(rules["removed"] > 0).select(*columns).rows())
    print()
    counts = stored.table("qip_comparison").drop("position")
    is_compared = counts["hhs"].count() > 0
    print_table(
        ["", "ours", *["HHS", "difference %"] * is_compared],
        (counts if is_compared else counts["figure", "ours"]).rows(),
    )
    if not facts["national"]:
        print("HHS's reported counts are left out, as these homes are not the nation's.")
    funding = facts["funding"]
    print(f"\nPaid: ${funding['paid_dollars']:,.2f} of ${funding['budget_dollars']:,.2f}, from {funding['from']}.")
    if details:
        print(_model_text(facts["model"]), *_rates(funding), sep="\n")
        print(f"Tables: {store.files.location}/{store.view(stored.cadence, stored.key)}")
    print()
    warn(*stored.manifest.warnings)


def _model_text(model: dict[str, Any]) -> str:
    if cause := model.get("not_fitted"):
        return f"Mortality model: not fitted; {cause}."
    variables = "weekly shares and demographics" if model["demographics"] else "weekly shares alone"
    return (
        f"Mortality model: {model['homes']:,} homes and {model['deaths']:,} deaths, on {variables}; "
        f"deviance {model['deviance']:,.1f}, from {model['null_deviance']:,.1f} with no variables."
    )


def _rates(funding: dict[str, Any]) -> list[str]:
    lines = []
    if rate := funding["benchmark_rate_dollars"]:
        lines.append(f"Benchmark rate: ${rate:,.2f} per infection prevented. HHS never published its own.")
    if rate := funding["mortality_rate_dollars"]:
        lines.append(f"Mortality rate: ${rate:,.2f} per death prevented.")
    if factor := funding["neutrality_factor"]:
        lines.append(f"Budget neutrality factor: {factor:.4f}.")
    return lines
