"""Checks on readings as they come, and on the display between them."""
