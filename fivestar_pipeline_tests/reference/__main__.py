"""Rate refreshes in CMS's long-header layout, oldest first, and print the last one's ratings as CSV."""

import argparse
import csv
import sys

from . import rate, read_refresh
from .scorer import STARS

COLUMNS = ["ccn", "provider_name", "state", *STARS, "inspection_score", "staffing_score", "qm_score"]


def main():
    parser = argparse.ArgumentParser(prog="python -m fivestar_pipeline_tests.reference", description=__doc__)
    parser.add_argument("refreshes", nargs="+", metavar="ZIP_OR_FOLDER")
    ratings = None
    for path in parser.parse_args().refreshes:
        ratings = rate(read_refresh(path), ratings)
    writer = csv.DictWriter(sys.stdout, COLUMNS, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(ratings.homes.values())


if __name__ == "__main__":
    main()
