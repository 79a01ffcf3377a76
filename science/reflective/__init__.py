"""Reflective displays: reflectance spectra in, models of the panel out."""
