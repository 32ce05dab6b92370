"""The commands for a bench and its relays' settings."""
