"""One declaration per table, and the one reader that turns any file into a declared table."""
