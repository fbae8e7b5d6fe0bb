"""From text, workbooks, Parquet, archives and frames to a table."""
