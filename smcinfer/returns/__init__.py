"""Reading price files and the bundled data."""
