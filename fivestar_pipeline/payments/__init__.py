"""The money that hangs on a home's record: value-based purchasing, the three-day waiver, and penalties."""
