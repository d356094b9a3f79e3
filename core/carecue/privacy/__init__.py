"""Exporting and erasing all that is kept about one person."""
