"""Filters and matching, on numbers alone."""
