"""Colorimetry, checks and models: arrays in, results out."""
