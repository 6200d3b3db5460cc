"""Works out partitions for the command line, and then tells Dagster, so that the UI shows them."""

import math
import sys
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import partial

from fivestar_pipeline.cli.output import warn
from fivestar_pipeline.cli.red_checks import red_checks
from fivestar_pipeline.engine.build import rule_versions
from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.engine.graph import Graph
from fivestar_pipeline.engine.publish import Unsettled, Update, catch_up, publish, update
from fivestar_pipeline.errors import FivestarError, InputError
from fivestar_pipeline.graphs import GRAPHS
from fivestar_pipeline.orchestration.automation.digests import note_month, send_digests
from fivestar_pipeline.orchestration.instance import InstanceError, using_instance
from fivestar_pipeline.periods import check_has_begun
from fivestar_pipeline.settings import CMS
from fivestar_pipeline.sources.deadline import in_background
from fivestar_pipeline.store.records import MONTHLY, Cadence, Release
from fivestar_pipeline.workspace import Workspace

_BESIDE_SECONDS, _SYNC_SECONDS = 1, 20
_GRAPHS = {graph.cadence: graph for graph in GRAPHS}


class Runner:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.done: set[tuple[Cadence, str]] = set()
        self._made: dict[tuple[Cadence, str], Graph] = {}
        self._syncing: Future[list[str]] | None = None

    def run(
        self,
        graph: Graph,
        key: str,
        fetch: Callable[[str], Release | None],
        is_news: bool = False,
    ) -> Update | None:
        """None when there is no such partition. A month gets a digest only if it `is_news`, unlike a backfill's."""
        rule_versions(self.workspace, graph, key)  # A bad rule file is said before anything is fetched.
        try:
            if (release := fetch(key)) is None:
                return None
        except InputError as error:
            self._record_failure(graph, key, error, None)
            raise
        check_has_begun(key)
        with self._making(graph, key):
            self.workspace.store.record_release(graph.cadence, key, release)
            if graph.cadence == MONTHLY:
                note_month(self.workspace, key, is_backfill=not is_news)
            done = publish(Draft(self.workspace, graph, key, release), by_hand=self.workspace.settings.sources != [CMS])
            # Only a look at the source can show that a broken file is gone.
            self.done.add((graph.cadence, key))
        return done

    def again(self, graph: Graph, key: str, release: Release | None = None) -> Update:
        """From files that are stored: by default, those that it was made from."""
        with self._making(graph, key):
            return update(self.workspace, graph, key, release)

    def say_red_checks(self) -> None:
        """Of all that was run or made again, as it now stands. `sync` tells of one that cannot be checked."""
        for (cadence, key), graph in self._made.items():
            with suppress(FivestarError):
                warn(*red_checks(self.workspace, graph, self.workspace.store.require(cadence, key)))

    @contextmanager
    def _making(self, graph: Graph, key: str) -> Iterator[None]:
        """Then what rests on it is made again. A failure is recorded for the UI."""
        # Loading Dagster, and telling it of the partitions before, goes on beside the work.
        if self._syncing is None or self._syncing.done():
            self._syncing = in_background(partial(self._sync, frozenset(self.done), _BESIDE_SECONDS))
        try:
            yield
            self._made[graph.cadence, key] = graph
            self._made |= {(each.cadence, each.key): _GRAPHS[each.cadence] for each in catch_up(self.workspace, graph)}
        except Unsettled as error:
            self._record_failure(error.graph, error.key, error, None)
            raise
        except FivestarError as error:
            self._record_failure(graph, key, error, error.table if isinstance(error, InputError) else None)
            raise
        except Exception as error:
            run_id = self._record_failure(graph, key, error, None)
            see = f" See run {run_id} in `fivestar ui`." if run_id else ""
            raise FivestarError(f"{key} failed: {error!r}.{see}") from error

    def send_digests(self) -> None:
        outcome = send_digests(self.workspace)
        for line in outcome.sent:
            print(line, file=sys.stderr)
        warn(*outcome.problems)

    def sync(self) -> None:
        if self._syncing:
            wait([self._syncing])
        from fivestar_pipeline.orchestration.sync import OUT_OF_TIME

        if OUT_OF_TIME in (problems := self._sync(self.done, _SYNC_SECONDS)):
            print("Recording the stored months for `fivestar ui`. Ctrl-C leaves that for later.", file=sys.stderr)
            problems = self._sync(self.done, math.inf)
        warn(*problems)

    def _sync(self, done: Collection[tuple[Cadence, str]], seconds: float) -> list[str]:
        from fivestar_pipeline.orchestration.command_line import open_instance
        from fivestar_pipeline.orchestration.names import Names
        from fivestar_pipeline.orchestration.sync import sync

        with using_instance(settings := self.workspace.settings):
            return sync(open_instance(settings), self.workspace, Names(), as_in_source=done, seconds=seconds)

    def _record_failure(self, graph: Graph, key: str, error: Exception, table: str | None) -> str | None:
        from fivestar_pipeline.orchestration.command_line import record_failure

        # The failure is what the user must hear of, even if Dagster cannot.
        try:
            with using_instance(self.workspace.settings):
                # What was stored before comes first, or it would turn the partition green again.
                self.sync()
                return record_failure(self.workspace, graph, key, error, table)
        except InstanceError as fault:
            warn(str(fault))
            return None


@contextmanager
def running(workspace: Workspace) -> Iterator[Runner]:
    """After Ctrl-C nobody waits for the sync: the next one does it."""
    runner = Runner(workspace)
    try:
        yield runner
    except (FivestarError, OSError):
        runner.say_red_checks()
        with suppress(InstanceError):
            if runner.done:
                runner.sync()
        raise
    runner.say_red_checks()
    runner.sync()
