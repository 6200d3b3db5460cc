"""A graph of tables. Each node is a function, and each of its parameters names a node that was declared before it.

A graph starts with three: its partition's key (`month`, `quarter` or `period`), the `release` and the `workspace`.
No table or value may name the last two, so none can read what its lineage does not show.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Literal, TypeVar

from fivestar_pipeline.engine.results import External, Verdict
from fivestar_pipeline.engine.versions import code_version
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import Cadence, Release, digest_of
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.workspace import Workspace

Function = TypeVar("Function", bound=Callable[..., Any])
Kind = Literal["table", "fact", "value", "external", "files", "rules", "summary"]
WORKSPACE, RELEASE = "workspace", "release"


def parameters(function: Callable[..., Any]) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)


@dataclass(frozen=True, eq=False)
class Node:
    name: str
    kind: Kind
    function: Callable[..., Any]
    reads: tuple[str, ...]
    table: Table | None = None
    group: str = ""
    asset: str | None = None
    """For rules or an external node, the asset that stands for it in the lineage."""
    read_from: str | None = None
    """For a table that is read from a file, that file's declaration."""


@dataclass(frozen=True)
class Check:
    table: str
    function: Callable[..., Verdict]
    is_error: bool

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def reads(self) -> tuple[str, ...]:
        return parameters(self.function)


@dataclass(eq=False)
class Graph:
    """The nodes of one cadence."""

    cadence: Cadence
    release_asset: str
    fetch: Callable[[Workspace, str], Release | str]
    """A partition's release, or a sentence on why the source has none."""
    depends_on: Callable[[Workspace, Stored], dict[str, str]] = lambda workspace, stored: {}
    """What its external nodes would depend on now, found from manifests alone."""
    settings: Callable[[Workspace, str], dict[str, str]] = lambda workspace, key: {}
    """Those that bear on a partition's tables."""
    feeds: Sequence["Graph"] = ()
    join: Callable[[Workspace, str, Release], Release] | None = None
    """For a partition that adds up over runs: what a release `brought`, with what is stored now. Called in its turn."""
    nodes: dict[str, Node] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    descriptions: dict[str, Callable[..., dict[str, Any]]] = field(default_factory=dict)

    def table(
        self, table: Table, group: str, read_from: str | None = None, facts: Sequence[str] = ()
    ) -> Callable[[Function], Function]:
        """A stored table, which is an asset and a step of its own. Other nodes may name the `facts` that it returns."""

        def register(function: Function) -> Function:
            self._add(table.name, "table", function, table=table, group=group, read_from=read_from)
            self.nodes |= {name: Node(name, "fact", function, (table.name,)) for name in facts}
            return function

        return register

    def value(self, function: Function, name: str | None = None) -> Function:
        """A result that tables share, and that is never stored. A dataclass of other nodes is given a `name`."""
        return self._add(name or function.__name__, "value", function)

    def external(self, asset: str | None = None) -> Callable[[Function], Function]:
        """It returns an `External`."""
        return lambda function: self._add(function.__name__, "external", function, asset=asset)

    def files(self, **inputs: str) -> None:
        """Gives a name to the release's files of each input."""
        for name, of in inputs.items():
            self._add(name, "files", partial(_files, of))

    def rules(self, function: Function) -> Function:
        """Rules in force, as an `External`. They are an asset, so that a change shows on the partitions it touches."""
        return self.rules_as(function.__name__)(function)

    def rules_as(self, asset: str) -> Callable[[Function], Function]:
        """The same, where the asset's name belongs to another node."""
        return lambda function: self._add(function.__name__, "rules", function, asset=asset)

    def summary(self, function: Function) -> Function:
        """Notes and facts on the whole partition."""
        return self._add(function.__name__, "summary", function)

    def check(self, table: Table, is_error: bool = False) -> Callable[[Function], Function]:
        def register(function: Function) -> Function:
            self.checks.append(Check(table.name, function, is_error))
            return function

        return register

    def describe(self, table: Table) -> Callable[[Function], Function]:
        """More for the UI to show of a table."""

        def register(function: Function) -> Function:
            self.descriptions[table.name] = function
            return function

        return register

    @property
    def publish_asset(self) -> str:
        return f"publish_{self.cadence.name}"

    @property
    def rule_assets(self) -> dict[str, Node]:
        return {node.asset or node.name: node for node in self.of_kind("rules")}

    def of_kind(self, kind: Kind) -> list[Node]:
        return [node for node in self.nodes.values() if node.kind == kind]

    def parents(self, *names: str) -> set[str]:
        """The assets behind these nodes."""
        found = {self.release_asset} if RELEASE in names else set()
        for node in (self.nodes[name] for name in names if name in self.nodes):
            if node.kind in ("table", "rules"):
                found.add(node.asset or node.name)
            else:
                found |= self.parents(*node.reads) | ({node.asset} if node.asset else set())
        return found

    @cached_property
    def ancestors(self) -> dict[str, set[str]]:
        """For each table, those of the same partition that it is made from, at any remove."""
        found: dict[str, set[str]] = {}
        for node in self.of_kind("table"):
            parents = self.parents(*node.reads) & set(found)
            found[node.name] = parents.union(*(found[parent] for parent in parents))
        return found

    @cached_property
    def code_versions(self) -> dict[str, str]:
        """Each node's covers that of the values that it uses. Tables, files and rules go by their content instead."""
        found: dict[str, str] = {}
        for node in self.nodes.values():
            if node.kind not in ("fact", "files", "rules"):
                used = [found[name] for name in node.reads if name in found and not self.nodes[name].table]
                found[node.name] = digest_of(code_version(node.function), used)[:16]
        return found

    @cached_property
    def code_version(self) -> str:
        return digest_of(self.code_versions)

    def _add(self, name: str, kind: Kind, function: Function, **options: Any) -> Function:
        given = {self.cadence.key_name, *(() if kind in ("table", "value") else (WORKSPACE, RELEASE))}
        for unknown in (each for each in parameters(function) if each not in given and each not in self.nodes):
            raise TypeError(f"{name} reads {unknown}, which is not declared before it.")
        self.nodes[name] = Node(name, kind, function, parameters(function), **options)
        return function


def _files(of: str, workspace: Workspace, release: Release) -> External[list[Member]]:
    files = release.files_of(of)
    return External(
        [(file.name, file.sha256, file.steps) for file in files], lambda: workspace.store.raw.members(files)
    )
