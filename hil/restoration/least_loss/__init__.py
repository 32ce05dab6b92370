"""Reconfiguration: the searches for the radial state of least loss."""
