"""Display models, from RGB signal to XYZ."""
