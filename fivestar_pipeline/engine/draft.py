"""A partition that is to be stored. A table whose inputs, rules and code are unchanged is found, and any other made."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from fivestar_pipeline.engine.build import Build, Memo
from fivestar_pipeline.engine.graph import RELEASE, WORKSPACE, Graph, Node
from fivestar_pipeline.engine.results import Noted
from fivestar_pipeline.errors import InputError, StoreError
from fivestar_pipeline.store.records import Release, digest_of
from fivestar_pipeline.store.table_result import TableResult
from fivestar_pipeline.workspace import Workspace


class Draft(Build):
    """It sees the other partitions as they are when it first asks. `afresh` takes nothing that was made before."""

    def __init__(self, workspace: Workspace, graph: Graph, key: str, release: Release, afresh: bool = False) -> None:
        super().__init__(graph, key, {WORKSPACE: workspace, RELEASE: release})
        self.workspace, self.release, self.afresh = workspace, release, afresh
        self.earlier = None if afresh else workspace.store.readable(graph.cadence, key)
        self._by_version = Memo()

    def renewed(self, release: Release) -> "Draft":
        """One that looks at the store again, and keeps the work that still holds."""
        draft = Draft(self.workspace, self.graph, self.key, release, self.afresh)
        draft._by_version = self._by_version
        return draft

    def table(self, name: str) -> TableResult:
        version = self._own_version(node := self.graph.nodes[name])
        return self._by_version((name, version), lambda: self._find(name, version) or self._make(node, version))

    def keep(self, table: TableResult) -> None:
        """For the steps of other processes, and for a run that takes up after a failure."""
        with self.workspace.store.writing():
            self.workspace.store.drafts(self.graph.cadence, self.key).keep(table)

    def version(self, name: str) -> str:
        """Changes when `self[name]` does. A table goes by its content, so one made again to no effect stops there."""
        if (node := self.graph.nodes.get(name)) is None:
            return self.key
        if node.kind == "table":
            return self.table(name).sha256
        if node.kind == "fact":
            return digest_of(self[name])
        return self._own_version(node) if node.kind == "value" else digest_of(self.result(name).value.version)

    def _own_version(self, node: Node) -> str:
        code = self.graph.code_versions[node.name]
        return self._once(
            ("version", node.name), lambda: digest_of(node.name, code, [*map(self.version, node.reads)])[:16]
        )

    def _facts_of(self, table: str) -> Mapping[str, Any]:
        return self.table(table).facts

    def _run(self, node: Node) -> Noted[Any]:
        if node.kind == "table":
            return Noted(self.table(node.name).rows)
        if node.kind == "value":
            return self._by_version((node.name, self.version(node.name)), lambda: Build._run(self, node))
        return super()._run(node)

    def _find(self, name: str, version: str) -> TableResult | None:
        with suppress(StoreError):
            if self.earlier and name in self.earlier.manifest.tables and self.earlier.version_of(name) == version:
                return self.earlier.table_result(name)
        return None if self.afresh else self.workspace.store.drafts(self.graph.cadence, self.key).find(name, version)

    def _make(self, node: Node, version: str) -> TableResult:
        try:
            done = super()._run(node)
            # The reader has checked a file's own table, as it checks all that it reads.
            if node.table and not node.table.marks:
                from fivestar_pipeline.tables.schemas import check_table

                check_table(node.table, done.value)
        except InputError as error:
            raise type(error)(f"{error} Nothing was written for {self.key}.", node.name) from None
        return TableResult.of(node.name, version, done.value, [*done.notes], {**done.facts})
