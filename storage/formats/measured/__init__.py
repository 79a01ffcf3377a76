"""Measured patches, in whichever columns and format they come, and written out again."""
