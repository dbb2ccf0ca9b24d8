"""The people layer: observations from cameras in; public ids, metres, and births, ends and merges out."""
