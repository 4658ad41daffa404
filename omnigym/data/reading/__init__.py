"""From bytes to a table: separators, numerals and dates. Knows nothing of games or flags."""
