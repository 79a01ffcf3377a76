"""An observer before the display: what they are shown, and how they answer."""
