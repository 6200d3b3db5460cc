"""The method: plain functions from polars frames and rules to polars frames, with no I/O and no clock."""
