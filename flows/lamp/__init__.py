"""The run that watches a lamp warm up, and then measures it."""
