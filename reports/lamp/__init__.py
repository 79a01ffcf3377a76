"""A light source on a page."""
