"""Short circuits by sequence networks."""
