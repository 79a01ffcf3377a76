"""The report of a reflective panel."""
