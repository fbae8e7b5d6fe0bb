"""The page that `report` writes, and the table that a notebook shows."""
