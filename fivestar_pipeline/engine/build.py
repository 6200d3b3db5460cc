"""The one place where a graph's nodes are worked out."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any, TypeVar

from fivestar_pipeline.engine.graph import RELEASE, WORKSPACE, Graph, Node, parameters
from fivestar_pipeline.engine.results import External, Noted
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.workspace import Workspace

Result = TypeVar("Result")


class Memo:
    """Does each piece of work once, however many threads ask. An error is its result too."""

    def __init__(self) -> None:
        self._results: dict[object, Future[Any]] = {}
        self._lock = threading.Lock()

    def __call__(self, key: object, work: Callable[[], Result]) -> Result:
        with self._lock:
            is_ours = key not in self._results
            result = self._results.setdefault(key, Future())
        if is_ours:
            try:
                result.set_result(work())
            except BaseException as error:
                result.set_exception(error)
        return result.result()


class Build:
    """One partition, in memory. An override takes the place of the node of its name, be that a table or the rules."""

    def __init__(self, graph: Graph, key: str, overrides: Mapping[str, Any]) -> None:
        self.graph, self.key = graph, key
        self._overrides, self._once = {graph.cadence.key_name: key, **overrides}, Memo()

    def __getitem__(self, name: str) -> Any:
        """What a parameter of this name is given."""
        if name in self._overrides:
            return self._overrides[name]
        if (node := self.graph.nodes[name]).kind == "fact":
            return self._facts_of(node.reads[0])[name]
        value = self.result(name).value
        return self._once(("loaded", name), value.load) if isinstance(value, External) else value

    def call(self, function: Callable[..., Result]) -> Result:
        return function(*(self[name] for name in parameters(function)))

    def result(self, name: str) -> Noted[Any]:
        return self._once(("result", name), lambda: self._run(self.graph.nodes[name]))

    def _facts_of(self, table: str) -> Mapping[str, Any]:
        return self.result(table).facts

    def _run(self, node: Node) -> Noted[Any]:
        returned = node.function(**{name: self[name] for name in node.reads})
        own = returned if isinstance(returned, Noted) else Noted(returned)
        # A value is not stored, so what it noticed is kept by the tables that read it.
        values = (each.name for each in self.graph.of_kind("value") if each.name not in self._overrides)
        parts = [*(self.result(name) for name in values if name in node.reads), own]
        notes = [note for part in parts for note in part.notes]
        return Noted(own.value, notes, {name: fact for part in parts for name, fact in part.facts.items()})


class AsStored(Build):
    """A stored partition with its own tables, however stale."""

    def __init__(self, workspace: Workspace, graph: Graph, stored: Stored, **overrides: Any) -> None:
        self.workspace, self.stored, self.release = workspace, stored, stored.manifest.release
        super().__init__(graph, stored.key, {WORKSPACE: workspace, RELEASE: self.release, **overrides})

    def _facts_of(self, table: str) -> Mapping[str, Any]:
        """Release 0.1.0 kept no lists of gaps."""
        return {node.name: [] for node in self.graph.of_kind("fact")} | self.stored.manifest.facts

    def _run(self, node: Node) -> Noted[Any]:
        return Noted(self.stored.read(node.table)) if node.table else super()._run(node)


def rule_versions(workspace: Workspace, graph: Graph, key: str) -> dict[str, str]:
    build = Build(graph, key, {WORKSPACE: workspace})
    return {asset: build.result(node.name).value.version for asset, node in graph.rule_assets.items()}
