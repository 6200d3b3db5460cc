"""The one place in the UI that says what is stale, and the asset that brings it up to date."""

from collections.abc import Iterator

import dagster as dg
import polars as pl
import polars.selectors as cs

from fivestar_pipeline.engine.publish import catch_up, rewrite_reports, update
from fivestar_pipeline.engine.staleness import Stale, by_cause, stale_partitions
from fivestar_pipeline.errors import FivestarError, RuleError
from fivestar_pipeline.graphs import GRAPHS
from fivestar_pipeline.orchestration import events
from fivestar_pipeline.orchestration.names import UP_TO_DATE, Names
from fivestar_pipeline.orchestration.resources import FIVESTAR, TABLES, workspace_of
from fivestar_pipeline.orchestration.runs import as_failure
from fivestar_pipeline.orchestration.sync import sync
from fivestar_pipeline.periods import FIRST_MONTH, in_short
from fivestar_pipeline.sources.gaps import gaps
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.workspace import Workspace

_RULES_LOAD, _NOTHING_STALE = "rule_files_load", "nothing_stale"
_CHECKS = {
    _RULES_LOAD: "Every rule file can be read.",
    _NOTHING_STALE: "Every stored month, quarter and period is what today's rules, code and settings would make.",
}


def up_to_date(names: Names) -> dg.AssetsDefinition:
    @dg.asset(
        name=UP_TO_DATE,
        key_prefix=list(names.prefix),
        group_name=names.of("status"),
        description="Its checks say what is stale. Materialize it to make that again, from the stored files.",
        check_specs=[
            dg.AssetCheckSpec(name, asset=names.key(UP_TO_DATE), description=_CHECKS[name]) for name in _CHECKS
        ],
        required_resource_keys={names.of(FIVESTAR)},
        io_manager_key=names.of(TABLES),
    )
    def step(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        with as_failure():
            workspace, done, failures = workspace_of(context, names), [], []
            for stale in stale_partitions(workspace, GRAPHS):
                context.log.info(str(stale))
                try:
                    update(workspace, stale.graph, stale.stored.key)
                    catch_up(workspace, stale.graph)
                    done.append(stale.stored.key)
                except FivestarError as error:
                    failures.append(f"{stale.stored.key}: {error}")
            rewrite_reports(workspace)
            for problem in sync(context.instance, workspace, names):
                context.log.warning(problem)
            if failures:
                raise FivestarError(" ".join(failures))
        figures = {"made_again": in_short(done) or "Nothing was stale."}
        return dg.MaterializeResult(metadata=figures, check_results=list(status_checks(workspace, names)))

    return step


def status_checks(workspace: Workspace, names: Names) -> Iterator[dg.AssetCheckResult]:
    key = names.key(UP_TO_DATE)
    try:
        workspace.book.in_force(FIRST_MONTH)
        stale = list(stale_partitions(workspace, GRAPHS))
    except RuleError as error:
        yield events.check_result(key, _RULES_LOAD, False, str(error))
        return
    yield events.check_result(key, _RULES_LOAD, True, _CHECKS[_RULES_LOAD])
    missing = list(gaps(workspace.store, MONTHLY).items())
    rows = pl.DataFrame([each.as_dict() for each in stale]).with_columns(cs.list().list.join(", "))
    yield events.check_result(
        key,
        _NOTHING_STALE,
        not stale,
        _in_words(stale),
        severity=dg.AssetCheckSeverity.WARN,
        metadata=events.metadata(
            workspace, {"stale": rows, "gaps": pl.DataFrame(missing, ["month", "why"], orient="row")}
        ),
    )


def _in_words(stale: list[Stale]) -> str:
    if not stale:
        return "Everything stored is current."
    return f"Stale: {'. '.join(by_cause(stale))}. Materialize this asset to bring them up to date."
