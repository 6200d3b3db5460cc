"""Where a run's CPU time goes: python -m fivestar_pipeline_tests.benchmarks.shares ZIP

The tables are made one at a time. Each is charged for the values that it is the first to need, and for an equal part
of telling Dagster.
"""

import gc
import sys
import tempfile
import time
from collections import Counter

SHOWN_APART = ("next_survey", "way_up")


def main():
    gc.set_threshold(200_000)  # As the command does.
    from fivestar_pipeline.engine.draft import Draft
    from fivestar_pipeline.engine.publish import publish
    from fivestar_pipeline.graphs import MONTH
    from fivestar_pipeline.orchestration.command_line import open_instance
    from fivestar_pipeline.orchestration.names import Names
    from fivestar_pipeline.orchestration.sync import sync
    from fivestar_pipeline.sources.monthly import PathSource
    from fivestar_pipeline.tables import schemas  # noqa: F401  Or the first table would pay for loading pandera.

    from ..building import workspace_at

    def cpu_seconds(work, *arguments):
        start = time.process_time()
        work(*arguments)
        return time.process_time() - start

    with tempfile.TemporaryDirectory() as folder:
        workspace = workspace_at(folder)
        source = PathSource([sys.argv[1]], workspace.store, None)
        month = source.latest()
        draft = Draft(workspace, MONTH, month, source.fetch(month))
        tables = {name: cpu_seconds(draft.table, name) for name in MONTH.ancestors}
        publish(draft)
        telling = cpu_seconds(sync, open_instance(workspace.settings), workspace, Names())
    whole, parts = time.process_time(), Counter()
    for name, seconds in tables.items():
        parts[name if name in SHOWN_APART else MONTH.nodes[name].group] += seconds + telling / len(tables)
    parts["loading, and storing"] = whole - parts.total()
    print(f"{'':40}{'CPU s':>8}{'share':>9}")
    for name, seconds in [*parts.most_common(), ("of the tables' time, telling Dagster", telling)]:
        print(f"{name:40}{seconds:8.2f}{seconds / whole:9.1%}")


if __name__ == "__main__":
    main()
