"""Answering over HTTP: the server, who is let in, the dashboard's files, and what may be read of a run."""
