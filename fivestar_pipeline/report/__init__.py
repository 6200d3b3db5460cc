"""What leaves the store for people to read: the HTML report, and tables as CSV, Parquet or xlsx."""
