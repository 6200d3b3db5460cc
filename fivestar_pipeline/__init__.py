"""The open reference implementation of CMS's nursing-home Five-Star ratings."""
