"""What is said about the ratings: each home's breakdown, what changed, the outlook, peers and ways up."""
