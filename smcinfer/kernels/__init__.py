"""Compiled vector maths, random streams and resampling. Knows no model."""
