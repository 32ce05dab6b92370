"""From a campaign's tables to its shots, and what can be refused before any is fired."""
