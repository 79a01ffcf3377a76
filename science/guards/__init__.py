"""What tells a wrong reading, or a changed display, from a right one. The thresholds are our own."""
