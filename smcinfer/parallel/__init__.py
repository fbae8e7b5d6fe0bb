"""Running work on threads, or on the user's executor."""
