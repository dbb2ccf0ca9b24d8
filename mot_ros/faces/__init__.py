"""Grouping face detections by person."""
