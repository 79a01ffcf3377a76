"""The light that a display gives at code zero, and its dimmest levels."""
