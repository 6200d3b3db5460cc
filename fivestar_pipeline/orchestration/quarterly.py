"""The quarterly assets."""

import dagster as dg

defs = dg.Definitions()
