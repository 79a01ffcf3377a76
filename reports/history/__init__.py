"""Past nights, and each display's trends."""
