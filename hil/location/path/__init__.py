"""Locates a fault by fitting the line as it is described, with its errors and the instruments', to the records."""
