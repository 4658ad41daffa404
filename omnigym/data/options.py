"""The names of the options for reading a table. Importing them loads nothing heavy."""

TABLE_OPTIONS = ("columns", "time", "context", "features", "start", "end", "na", "clip", "decimal", "date_order")
