"""Diagnostics, plots, printed tables and saved files, from plain pandas and xarray."""
