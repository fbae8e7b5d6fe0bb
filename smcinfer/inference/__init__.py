"""Methods that turn a likelihood into an answer, each beside its result class."""
