"""A plain row-by-row Five-Star scorer, written from CMS's guides.

It uses the standard library only and shares no code or figures with the pipeline, so that each checks the other.
"""

from .reader import read_refresh
from .records import Citation, Home, Refresh
from .scorer import Ratings, rate

__all__ = ["Citation", "Home", "Ratings", "Refresh", "rate", "read_refresh"]
