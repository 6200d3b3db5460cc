"""What would move a star next."""
