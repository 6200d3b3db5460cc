"""Why a stored partition is not what this release, its rules and the settings would make of it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import polars as pl

import fivestar_pipeline
from fivestar_pipeline.engine.build import rule_versions
from fivestar_pipeline.engine.graph import Graph
from fivestar_pipeline.engine.publish import is_current
from fivestar_pipeline.errors import StoreError
from fivestar_pipeline.rules.kept import changed_rules
from fivestar_pipeline.store.partition import STEPS, Stored
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.workspace import Workspace


@dataclass(frozen=True)
class Stale:
    graph: Graph
    stored: Stored
    causes: list[str]
    tables: list[str]
    """Those whose rules or code have changed; all, for any other cause. What is made from them may change too."""

    def as_dict(self) -> dict[str, object]:
        return {"kind": self.graph.cadence.name, "key": self.stored.key, "causes": self.causes, "tables": self.tables}

    def __str__(self) -> str:
        return f"Updating {self.graph.cadence.name} {self.stored.key}. What changed: {'; '.join(self.causes)}."


def stale_partitions(workspace: Workspace, graphs: Sequence[Graph]) -> Iterator[Stale]:
    """It looks at a partition only when it gets there. A damaged one is left to `verify`."""
    for graph in graphs:
        for key in workspace.store.keys(graph.cadence):
            causes = []
            with suppress(StoreError):
                causes = _causes(workspace, graph, stored := workspace.store.require(graph.cadence, key))
            if causes:
                yield Stale(graph, stored, causes, _tables(workspace, graph, stored))


def by_cause(stale: Iterable[Stale]) -> list[str]:
    """A line for each group of partitions with the same causes."""
    groups: dict[tuple[str, str], list[str]] = {}
    for each in stale:
        groups.setdefault((each.graph.cadence.name, "; ".join(each.causes)), []).append(each.stored.key)
    return [f"{name}{'s' * (len(keys) > 1)} {', '.join(keys)}: {why}" for (name, why), keys in groups.items()]


def _causes(workspace: Workspace, graph: Graph, stored: Stored) -> list[str]:
    manifest, made_with = stored.manifest, stored.manifest.made_with
    if is_current(workspace, graph, stored, manifest.release):
        return [] if workspace.store.is_shown(stored) else ["the copies that other programs read are unfinished"]
    rules, settings = rule_versions(workspace, graph, stored.key), graph.settings(workspace, stored.key)
    release, causes = made_with.get("package"), []
    if STEPS not in manifest.facts:
        # Release 0.1.0 hashed other things, so its hashes can only differ from today's.
        causes.append(f"code, and perhaps rules (made by {release}, which kept only their hash)")
    else:
        if any(made_with.get(name, version) != version for name, version in rules.items()):
            causes.append(_which_rules(workspace, stored))
        if (polars := made_with.get("polars", pl.__version__)) != pl.__version__:
            causes.append(f"polars (made with {polars})")
        elif made_with.get("code") != graph.code_version:
            causes.append("code" if release == fivestar_pipeline.__version__ else f"code (made by {release})")
        chosen = {name: value for name, value in made_with.items() if name not in ("package", "code", "polars")}
        if {name: value for name, value in chosen.items() if not name.endswith("rules")} != settings:
            causes.append("settings")
    if manifest.leans_on != graph.depends_on(workspace, stored):
        causes.append("what it rests on")
    return causes or [f"only the release's number (made by {release})"]


def _tables(workspace: Workspace, graph: Graph, stored: Stored) -> list[str]:
    made_with, rules = stored.manifest.made_with, rule_versions(workspace, graph, stored.key)
    changed = {name for name, version in rules.items() if made_with.get(name) != version}
    reached = [
        node.name
        for node in graph.of_kind("table")
        if changed & graph.parents(*node.reads) or stored.code_of(node.name) != graph.code_versions[node.name]
    ]
    return reached or list(graph.ancestors)


def _which_rules(workspace: Workspace, stored: Stored) -> str:
    if stored.cadence != MONTHLY or not (kept := workspace.kept_rules(stored)):
        return "rules"
    changed = changed_rules(kept, workspace.rules_now(stored.key))
    return f"rules ({', '.join(changed) or 'their dates, sources or status, and no figure'})"
