"""From bytes to a table: separators, numerals, dates, and which column holds what."""
