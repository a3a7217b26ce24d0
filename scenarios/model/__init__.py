"""A weather model's storm as a scene."""
