"""The night of a display that gives light."""
