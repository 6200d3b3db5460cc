"""The tags that are known to exist. No star rests on them: they only let a what-if point out a slip."""

import polars as pl

LISTED_IN = "November 2024"
# Every F tag in CMS's NH_CitationDescriptions_Nov2024.csv, which keeps those of before the renumbering of 2017.
_LISTED = """
150-177 201-208 221-226 240-254 256-258 271-276 278-287 309-315 317-320 322-323 325 327-329 332-334 353-356 360-369
371-373 385-390 406-407 411-412 425 428 431 441 454-469 490-520 522-524 526-527 540 550-555 557-580 582-586 600
602-610 620-626 635-642 644-646 655-661 675-680 684-700 710-715 725-732 740-745 755-761 770-779 790-791 800-814
825-826 835-851 865-868 880-888 895 906-926 940-949
"""
# Newer than that list, and in CMS's citations of 2026.
_CITED_SINCE = "627-628"


def known_tags(citations: pl.DataFrame) -> list[str]:
    """With those of a month's own citations, as CMS goes on adding tags."""
    runs = (run.split("-") for run in f"{_LISTED} {_CITED_SINCE}".split())
    listed = (f"{tag:04}" for ends in runs for tag in range(int(ends[0]), int(ends[-1]) + 1))
    return sorted({*listed, *citations["tag"].drop_nulls().unique()})
