"""Report sections on colour differences and discrimination ellipsoids, from the tables of their analyses."""
