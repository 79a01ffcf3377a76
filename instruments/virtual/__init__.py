"""A simulated display, watched by an emulated meter."""
