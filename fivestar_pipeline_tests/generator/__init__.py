"""Seeded, plainly fictional CMS refreshes of any size, for any month from December 2008.

A home's history depends only on the seed, its place in the roster and the date, so any list of months, and the daily
staffing file, describe the same homes. The ratings "published" in the files are the reference scorer's.
"""

from .pbj import write_pbj_daily
from .refresh import Generated, generate

__all__ = ["Generated", "generate", "write_pbj_daily"]
