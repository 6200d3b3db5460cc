"""The floor: unzip the tables of a refresh and parse them with polars, and nothing else."""

import sys
import zipfile

import polars as pl

if __name__ == "__main__":
    with zipfile.ZipFile(sys.argv[1]) as archive:
        print(sum(pl.read_csv(archive.read(name), infer_schema=False).height for name in archive.namelist()))
