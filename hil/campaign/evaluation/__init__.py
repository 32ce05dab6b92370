"""From a shot's evidence to its verdict."""
