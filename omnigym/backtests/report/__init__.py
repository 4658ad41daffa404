"""An audit's sentences, tables and page."""
