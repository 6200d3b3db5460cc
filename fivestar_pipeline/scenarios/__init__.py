"""A stored month, rated again with something changed: one home's figures, or the method."""
