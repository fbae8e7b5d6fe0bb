"""The ways in which chains can move."""
