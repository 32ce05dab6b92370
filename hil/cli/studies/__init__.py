"""The commands for studies of a network."""
