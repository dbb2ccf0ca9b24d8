"""Aligning the thermal camera with the visible one.

`transform` is the result. It comes from control `points`, from two stills (`automatic`), or from video (`rig`, with
`clock_offset`). The last two draw on `edges/` and `people/`. `parallax` corrects it while tracking.
"""
