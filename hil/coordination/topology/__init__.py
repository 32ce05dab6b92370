"""Who backs up whom: pairs, loops, break points and the order of setting."""
