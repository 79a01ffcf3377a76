"""Discrimination ellipsoids: dᵀGd = 1, for offsets d = (dx, dy, dY) from a reference colour."""
