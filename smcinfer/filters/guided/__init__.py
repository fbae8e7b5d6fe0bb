"""Particle filters that are guided by an approximation of the whole smoothed path."""
