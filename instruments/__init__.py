"""Meters, patch sources, clocks and the virtual bench."""
