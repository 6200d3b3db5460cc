"""The easiest way to another overall star for each home, and what its hours would cost."""
