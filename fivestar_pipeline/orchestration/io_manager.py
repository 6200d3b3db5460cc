"""Hands our tables to other people's assets, as polars frames. Our own steps write and read the store directly."""

import dagster as dg
import polars as pl

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.graphs import TABLES
from fivestar_pipeline.orchestration.runs import as_failure
from fivestar_pipeline.orchestration.sync import last_heard, said
from fivestar_pipeline.store.records import Cadence
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.declaration import Table


class TableIOManager(dg.IOManager):
    def __init__(self, store: Store) -> None:
        self.store = store

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        raise FivestarError(f"This IO manager only reads fivestar's tables. Give {context.step_key} another.")

    def load_input(self, context: dg.InputContext) -> pl.DataFrame:
        """One partition's rows. Those of several, as for an asset with no partitions, start with their key."""
        with as_failure():
            if (name := context.asset_key.path[-1]) not in TABLES:
                raise FivestarError(f"{name} is not a table. To wait for it, name it in `deps`.")
            cadence, table = TABLES[name]
            keys = context.asset_partition_keys
            if len(keys) == 1:
                return self._rows(context, cadence, table, keys[0])
            if len(keys) == len(context.asset_partitions_def.get_partition_keys()):
                drafted = (
                    key for key in self.store.drafted(cadence) if self._drafted(context, cadence, key) is not None
                )
                keys = sorted({*self.store.keys(cadence), *drafted})
            if not keys:
                raise self.store.lacking(cadence)
            return pl.concat(
                self._rows(context, cadence, table, key).select(
                    pl.lit(key).alias(cadence.key_name), pl.exclude(cadence.key_name)
                )
                for key in keys
            )

    def _rows(self, context: dg.InputContext, cadence: Cadence, table: Table, key: str) -> pl.DataFrame:
        drafted = self._drafted(context, cadence, key)
        return self.store.require(cadence, key).read(table) if drafted is None else drafted

    def _drafted(self, context: dg.InputContext, cadence: Cadence, key: str) -> pl.DataFrame | None:
        """Dagster starts an asset once our table is made, which is before the run has published it."""
        heard = last_heard(context.instance, context.asset_key, key)
        run = heard and context.instance.get_run_by_id(heard.run_id)
        if not run or run.is_finished:
            return None
        table = self.store.drafts(cadence, key).find(context.asset_key.path[-1], str(said(heard, "version")))
        return table.rows if table else None
