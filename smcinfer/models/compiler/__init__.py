"""Turning a model's plain functions into loops that the filters can call."""
