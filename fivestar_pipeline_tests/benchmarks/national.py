"""Generates the national refreshes that the benchmark times. They are kept, as they take minutes to make."""

import argparse
import shutil
import tempfile
import zipfile
from pathlib import Path

import polars as pl

from fivestar_pipeline_tests.generator import generate

HOMES = 14_700
CCN = "CMS Certification Number (CCN)"


def write_month(month, path):
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        shutil.move(generate(folder, months=[month], homes=HOMES, seed=1, national_widths=True)[month].path, path)


def write_tenfold(refresh, path):
    """The same refresh with each home ten times, under new CCNs."""
    with zipfile.ZipFile(refresh) as source, tempfile.TemporaryDirectory(dir=path.parent) as folder:
        with zipfile.ZipFile(partial := Path(folder) / path.name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
            tables = {name: pl.read_csv(source.read(name), infer_schema=False) for name in source.namelist()}
            homes = pl.concat(rows[CCN] for rows in tables.values() if CCN in rows).unique().sort()
            for name, rows in tables.items():
                with copy.open(name, "w", force_zip64=True) as file:
                    for at in range(10 if CCN in rows else 1):
                        new = [f"{at}{serial:05d}" for serial in range(len(homes))]
                        renamed = rows.with_columns(pl.col(CCN).replace(homes, new)) if CCN in rows else rows
                        file.write(renamed.write_csv(include_header=at == 0).encode())
        shutil.move(partial, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", help="a month, or a refresh to multiply by ten")
    parser.add_argument("path", type=Path)
    args = parser.parse_args()
    (write_tenfold if args.what.endswith(".zip") else write_month)(args.what, args.path)
