"""A reflective panel's night."""
