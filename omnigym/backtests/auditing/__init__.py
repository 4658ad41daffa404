"""A log's verdict, and the comparison of repairs."""
