"""A simulator that an operator sets and fires by hand, as the terminal says."""
