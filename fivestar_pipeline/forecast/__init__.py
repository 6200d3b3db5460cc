"""The stars of the refresh that will first use a quarter, each with a range. See docs/method/forecast.md."""
