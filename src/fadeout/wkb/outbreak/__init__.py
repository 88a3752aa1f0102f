"""Rays, and the outbreak distribution that they give (Black and McKane)."""
