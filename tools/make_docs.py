"""`make docs`: the parameters' page, and the table of warnings in the troubleshooting page."""

import ast
import re
from pathlib import Path

from tools.parameter_reference import reference

ROOT = Path(__file__).resolve().parent.parent
_HEADS = "| It says | Cause | Cure |\n|---|---|---|\n"


def warnings() -> str:
    """From the source's text, as the nodes' modules cannot be imported without ROS."""
    rows = []
    for path in (ROOT / "mot_ros").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Notice":
                message, cause, cure = (ast.literal_eval(each).replace("|", r"\|") for each in node.args[:3])
                rows.append((" ".join(re.sub(r"(\{[^}]*\})+", "...", message).split()), cause, cure))
    rows.sort(key=lambda row: (row[0].strip(". ").lower(), row))
    return _HEADS + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def pages() -> dict[Path, str]:
    page = ROOT / "docs" / "troubleshooting.md"
    table = re.sub(re.escape(_HEADS) + r"(\|.*\n)*", lambda _: warnings(), page.read_text())
    return {ROOT / "docs" / "parameters.md": reference(), page: table}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
