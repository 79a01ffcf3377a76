"""Spectra of light sources, as meters and people save them."""
