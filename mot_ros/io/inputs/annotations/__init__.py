"""Detections and truth, a file for each format."""
