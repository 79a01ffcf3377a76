"""A model, or a calibration made from it, in other programs' formats."""
