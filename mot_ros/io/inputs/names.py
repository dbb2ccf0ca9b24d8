"""What the names of files say of their order."""

from __future__ import annotations

import re
from pathlib import Path


def natural_key(path: Path) -> tuple[list[tuple[int, str]], str]:
    """Sorts 2 before 10, in any letter case."""
    parts = re.split(r"([0-9]+)", path.stem.casefold())
    return [(int(part), "") if index % 2 else (0, part) for index, part in enumerate(parts)], path.name
