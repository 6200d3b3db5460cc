"""The reporting assets."""

import dagster as dg

defs = dg.Definitions()
