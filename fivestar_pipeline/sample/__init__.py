"""A few months of made-up homes in CMS's layouts. None of it is real."""

from pathlib import Path

SAMPLE_DIR = Path(__file__).parent / "data"
