"""Tracking by detection with sparse collaborative representations."""
