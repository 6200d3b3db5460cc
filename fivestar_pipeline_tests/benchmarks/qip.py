"""Times a national period, from its files to its stored tables, against a bare polars read of the same files."""

import argparse
import multiprocessing
import resource
import statistics
import tempfile
import time
from pathlib import Path

import polars as pl

from fivestar_pipeline_tests.generator.qip import simulate, write_nhsn, write_usafacts
from fivestar_pipeline_tests.qip.building import build_period

ROUNDS = 5


def generate(folder):
    autumn = simulate(15_400, seed=1, counties_per_state=250)
    write_nhsn(folder / "nhsn.csv.gz", autumn.reports, other_columns=86)
    write_usafacts(folder, autumn.counties)


def seconds(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def bare_read(files):
    return [pl.read_csv(file, infer_schema=False) for file in files]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="the NHSN and county files (default: generated ones)")
    parser.add_argument("--period", default="2020-10")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        if not args.files:
            # In a process of its own, so that its memory is not counted.
            writer = multiprocessing.get_context("spawn").Process(target=generate, args=(folder,))
            writer.start()
            writer.join()
        files = args.files or sorted(folder.iterdir())
        # The first build pays for the imports, which are start-up.
        homes = build_period(folder / "first", args.period, *files).table("qip_payments").height
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        rounds = [
            (seconds(bare_read, files), seconds(build_period, folder / str(at), args.period, *files))
            for at in range(ROUNDS)
        ]
    bare, built = map(statistics.median, zip(*rounds, strict=True))
    print(f"{args.period}, {homes:,} homes: {built:.2f} s against a bare read of {bare:.2f} s (medians of {ROUNDS})")
    print(f"ratio {built / bare:.2f} (goal: 3 at most); peak memory {peak_mb:,.0f} MB (goal: under 1,024)")


if __name__ == "__main__":
    main()
