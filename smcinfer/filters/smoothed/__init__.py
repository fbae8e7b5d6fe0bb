"""Filters that smooth their particles with a kernel."""
