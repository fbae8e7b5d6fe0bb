"""Where a table's rows, headings, dates and series are."""
