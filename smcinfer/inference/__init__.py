"""Methods that turn a likelihood into an answer, with a subpackage for each."""
