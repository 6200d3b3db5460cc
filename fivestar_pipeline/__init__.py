"""The open reference implementation of CMS's nursing-home Five-Star ratings."""

__version__ = "0.3.0"
