"""The names of the options for reading a table. Importing them loads nothing heavy."""

TABLE_OPTIONS = (
    *("columns", "time", "series", "only", "cutoff", "context", "features"),
    *("start", "end", "na", "clip", "decimal", "date_order", "encoding"),
)
LOG_OPTIONS = (  # with forecasts too
    *TABLE_OPTIONS,
    *("quantiles", "samples", "compare", "lead", "independent", "level", "issued", "scale"),
)
