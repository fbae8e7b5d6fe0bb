"""Trying the unbiased filters against one another on the data, to choose one or to check it."""
