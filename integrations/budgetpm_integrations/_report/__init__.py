"""Comparisons as a table, as JSON, as a page and as a chart."""
