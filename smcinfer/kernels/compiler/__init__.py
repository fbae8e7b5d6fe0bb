"""How code is compiled, cached on disk, linked and called by address."""
