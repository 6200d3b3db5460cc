"""Quality measures, between values and points: what the files say of each home, and what other homes may rest on.

Beside CMS's measure files, a home's own counts bear on that home alone. Without them the plain file is the month's
record of each state that it holds whole.
"""

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import SIDES, MeasureCodes, QualityMethod
from fivestar_pipeline.scoring.extracts import is_part_of_nation, is_part_of_state
from fivestar_pipeline.scoring.refresh import QualityInputs
from fivestar_pipeline.tables.results import MEASURE_VALUES

# CMS lists nearly every home under every measure, with or without a value. Fewer than this share means a partial file.
_LISTED_SHARE = 0.8
# A code's first character tells its file. MDS (4) and claims (5) list every home; the QRP file (S) only Medicare's.
_FILE = pl.col("code").str.head(1)
_LISTING_EVERY_HOME = ("4", "5")

VALUE, OWN, IN_RECORD = pl.col("value"), pl.col("own"), pl.col("in_record")


def listed_measures(inputs: QualityInputs, rules: Rules) -> pl.LazyFrame:
    """A row for each home and rated measure: its `measure_values`, its `state` and `side`, and these.

    `adequate`: it has a value with enough assessments. `absent`: the files say nothing of it, which is not the same as
    too few residents. `shared_value`: what it adds to averages and distributions. `alone`: it is the home's own, with
    no record of the state beside it. `whole_state`, `whole_nation`: the measure files hold that area's homes.
    """
    method, codes = rules[QualityMethod], rules.find(MeasureCodes)
    # A month stored by an earlier release lacks the later columns.
    values = inputs.measure_values
    values = values if values.schema == MEASURE_VALUES.schema else MEASURE_VALUES.completed(values)
    values = values.with_columns(OWN.fill_null(False), by_cms=pl.col("code").is_not_null() | ~OWN.fill_null(False))
    plain_only = not values["by_cms"].any()
    homes = _homes(inputs.providers, values if plain_only else values.filter("by_cms"))
    measures = pl.LazyFrame(
        [(name, side, method.side(side).minimum_denominator) for side in SIDES for name in method.side(side).measures],
        ["measure", "side", "minimum_denominator"],
        orient="row",
    )
    enough = pl.col("denominator").ge(pl.col("minimum_denominator")).fill_null(True)
    rows = (
        homes.lazy()
        .join(measures, how="cross")
        .join(values.lazy(), on=["ccn", "measure"], how="left", maintain_order="left")
        .with_columns(OWN.fill_null(False), adequate=VALUE.is_not_null() & enough)
    )
    rows = _in_plain_file(rows, bool(codes and codes.codes)) if plain_only else _in_cms_files(rows, values.lazy())
    return rows.with_columns(alone=~IN_RECORD.any().over("state", "measure") & ~pl.col("absent"))


def _homes(providers: pl.DataFrame, record: pl.DataFrame) -> pl.DataFrame:
    homes = providers.select("ccn", "state", has_rows=pl.col("ccn").is_in(record["ccn"].unique().implode()))
    return homes.with_columns(
        whole_state=~is_part_of_state(pl.col("state"), pl.col("has_rows").sum().over("state")),
        whole_nation=not is_part_of_nation(homes.filter("has_rows")["state"]),
    )


def _in_cms_files(rows: pl.LazyFrame, values: pl.LazyFrame) -> pl.LazyFrame:
    in_files = values.select("ccn", file=_FILE).unique().with_columns(in_file=True)
    left_out_of_file = pl.col("file").is_in(_LISTING_EVERY_HOME).fill_null(False) & pl.col("in_file").is_null()
    partial = left_out_of_file | (IN_RECORD.mean().over("state", "measure") < _LISTED_SHARE)
    nobody_has_it = pl.when(OWN).then("replaced_value").otherwise(VALUE).count().over("measure") == 0
    return (
        rows.with_columns(in_record=pl.col("by_cms").fill_null(False), file=_FILE.drop_nulls().first().over("measure"))
        .join(in_files, on=["ccn", "file"], how="left", maintain_order="left")
        .with_columns(
            shared_value=pl.when(OWN).then("replaced_value").when("adequate").then(VALUE),
            absent=~OWN & (pl.col("unknown").fill_null(False) | nobody_has_it | (~IN_RECORD & partial)),
        )
    )


def _in_plain_file(rows: pl.LazyFrame, cms_has_files: bool) -> pl.LazyFrame:
    """A row left out is a missing value, unless the file is a few homes' counts in a month that CMS has files for."""
    is_record = pl.col("whole_state") if cms_has_files else pl.lit(True)
    somebody_has_it = (VALUE.is_not_null() & is_record).any().over("measure")
    return rows.with_columns(
        in_record=pl.col("has_rows") & pl.col("whole_state"),
        shared_value=pl.when("adequate", "whole_state").then(VALUE),
        absent=pl.when(is_record).then(~(pl.col("has_rows") & somebody_has_it)).otherwise(~OWN),
    )
