"""Joins the records of the two line ends, and checks that they can be used together."""
