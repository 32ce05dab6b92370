"""One pass over the shots of a run, in bounded memory, that gathers all that the report shows."""
