"""Particle filters that see one observation at a time and differ in their proposal."""
