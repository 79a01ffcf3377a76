"""One thin Prefect task per stage step: measure or compute, then store."""
