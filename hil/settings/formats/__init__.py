"""The forms in which settings and lines are saved: text files, SHO listings, databases and RSCAD's line files."""
