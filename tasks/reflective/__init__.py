"""The steps of a reflective panel's night."""
