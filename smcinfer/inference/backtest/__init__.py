"""Backtests: one-step forecasts that use no later data, and tests of how they turned out."""
