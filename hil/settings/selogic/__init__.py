"""Reads the Relay Word of a group of SEL settings into ordered steps of logic."""
