"""The qip assets."""

import dagster as dg

defs = dg.Definitions()
