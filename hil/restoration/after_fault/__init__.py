"""Restoration: isolating a fault, and the searches for the plan that brings back the most load."""
