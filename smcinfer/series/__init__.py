"""Observations and their dates, as every method takes them."""
