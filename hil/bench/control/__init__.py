"""Taking a bench into use and leaving it safe: the session, its lock, the relays' groups, and stop signals."""
