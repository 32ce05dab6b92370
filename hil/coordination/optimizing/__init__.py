"""The optimisers, which find pickups and time dials, and the setting groups made from them."""
