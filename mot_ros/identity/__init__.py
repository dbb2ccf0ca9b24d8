"""Knowing someone again: one memory of appearance for all trackers."""
