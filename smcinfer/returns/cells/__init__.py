"""What one cell says: a number, a date, or that a value is missing."""
