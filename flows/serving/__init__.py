"""`nightpatch serve`: nights that start, and start again, by themselves."""
