"""Measuring a reflective panel: the patches, the lamp and the standard, and the held image."""
