"""The steps of a lamp run."""
