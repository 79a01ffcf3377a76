"""Colour-difference formulas, and the grey-scale experiment that tests them."""
