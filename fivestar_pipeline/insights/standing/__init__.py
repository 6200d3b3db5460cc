"""Where each home stands among the others: its percentiles, and its place in line for Special Focus."""
