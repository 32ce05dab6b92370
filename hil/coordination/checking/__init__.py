"""The checker, which holds settings against every fault of a study, and what it reports."""
