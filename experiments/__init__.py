"""The experiments of the three papers, written against the public API."""
