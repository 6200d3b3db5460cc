"""Each home's next standard survey: when it is due, how the cycles roll, the points that it can take, and the odds."""
