"""Generated months, built once and shared by the tests of the working. Nothing here may write to their stores."""

import csv
import tempfile
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import polars as pl

from fivestar_pipeline.graphs.monthly import rate, stored_ratings, stored_refresh
from fivestar_pipeline.scenarios.what_if import Scenario, what_if

from .building import build_month, sharing_tables, workspace_at
from .generator import generate

# One month of each shape of the method: state tables, the freeze, three cycles with a matrix, and today's.
EDITIONS = ("2009-06", "2018-07", "2021-11", "2026-04")
HOSTILE_NAMES = (
    '</script><img src=x onerror="document.title=1">',
    "=HYPERLINK(A1)",
    "[bold]\x1b[31mRED\x07",
    "<r><t>RICH</t></r>",
)

_FOLDER = tempfile.TemporaryDirectory(prefix="fivestar-worked-")


@dataclass(frozen=True)
class Month:
    workspace: object
    stored: object
    refresh: object
    rules: object
    ratings: object
    published: pl.DataFrame

    @property
    def data_dir(self):
        return self.workspace.settings.data_dir

    def table(self, name):
        return self.stored.table(name)

    def what_if(self, ccn, values=None, add=(), remove=(), add_rn_hprd=0):
        """Each rating's row by its name, and the notes."""
        scenario = Scenario(values or {}, add, remove, add_rn_hprd)
        outcome = what_if(self.refresh, self.rules, self.ratings, self.published, ccn, scenario)
        return {row["rating"]: row for row in outcome.stars.to_dicts()}, " ".join(outcome.notes)

    def rerated(self, **changes):
        refresh = replace(self.refresh, **changes)
        return replace(self, refresh=refresh, ratings=rate(refresh, self.rules, self.published))


def opened(workspace, stored):
    refresh, rules = stored_refresh(workspace, stored), workspace.book.in_force(stored.key)
    return Month(workspace, stored, refresh, rules, stored_ratings(stored), stored.table("published_ratings"))


@cache
def generated(*months, homes=150):
    """The last of these months, in a store that holds them all."""
    folder = Path(tempfile.mkdtemp(dir=_FOLDER.name))
    workspace = workspace_at(folder / "store")
    for month, made in generate(folder, months=months, homes=homes, seed=6).items():
        stored = build_month(workspace, made.path, month)
    return opened(workspace, stored)


def edition(month):
    return generated("2026-03", month) if month == "2026-04" else generated(month)


@cache
@sharing_tables()
def real(folder, month=None):
    workspace = workspace_at(tempfile.mkdtemp(dir=_FOLDER.name))
    return opened(workspace, build_month(workspace, folder, month))


@cache
def hostile():
    """A star-only month whose homes and chain have names that a page, a terminal or a spreadsheet might run."""
    folder = Path(tempfile.mkdtemp(dir=_FOLDER.name))
    with (folder / "NH_ProviderInfo_Apr2026.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(
            ["PROVNUM", "Provider Name", "State", "Chain Name", "Overall Rating", "Health Inspection Rating"]
        )
        ccns = ("015001", "01E002", "015003", "015004")
        writer.writerows(
            [ccn, name, "AL", HOSTILE_NAMES[0], 3, 3] for ccn, name in zip(ccns, HOSTILE_NAMES, strict=True)
        )
    return real(folder, "2026-04")


def with_cells(table, ccn, **values):
    home = pl.col("ccn") == ccn
    return table.with_columns(
        pl.when(home).then(pl.lit(value, table.schema[name])).otherwise(name).alias(name)
        for name, value in values.items()
    )
