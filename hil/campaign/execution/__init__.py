"""Firing shots: over the wire, directly on the twin, one at a time from a script, or again from a stored run."""
