"""Runs in Parquet, model files, and other programs' formats."""
