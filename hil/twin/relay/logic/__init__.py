"""Runs the logic of a protection scheme over a shot, a quarter cycle at a time."""
