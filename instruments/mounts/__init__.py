"""What moves the meter across the screen."""
