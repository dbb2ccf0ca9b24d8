"""YAML and XML, loaded safely."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from mot_ros.core import limits
from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.io.text.decoding import read_lines, read_text


class _Loader(yaml.SafeLoader):
    """Safe YAML that also reads OpenCV's matrices, and refuses a key that is given twice."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"'{key.value}' is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def compose_node(self, parent: Any, index: Any) -> Any:
        # Nested aliases can unfold a small file into gigabytes. ROS's own parser has no aliases either.
        if self.check_event(yaml.AliasEvent):
            raise yaml.MarkedYAMLError(problem="aliases are not supported", problem_mark=self.peek_event().start_mark)
        return super().compose_node(parent, index)


def _opencv_matrix(loader: yaml.SafeLoader, node: Any) -> Any:
    return loader.construct_mapping(node, deep=True)


_Loader.add_constructor("tag:yaml.org,2002:opencv-matrix", _opencv_matrix)


class _TextLoader(_Loader):
    """Leaves every value as it was typed: YAML would make True of `on`, 8 of `010` and 1320 of `22:00`."""


_TextLoader.yaml_implicit_resolvers = {}


def _without_tabs(text: str) -> str:
    """YAML forbids tabs. One is as wide as makes the most lines fit the line above, as it did in the editor."""

    def fitting(width: int) -> int:
        lines = re.findall(r"(?m)^( *)([^\s#][^#\n]*)", text.expandtabs(width))
        return sum(
            below > above if words.rstrip().endswith(":") else below == above
            for (above, words), (below, _) in itertools.pairwise(lines)
        )

    return text.expandtabs(max(range(2, 9), key=fitting)) if "\t" in text else text


def read_yaml(path: str | Path, as_text: bool = False) -> dict[str, Any]:
    text = _without_tabs(re.sub(r"(?m)^%YAML:1\.\d", "", read_text(path)).replace("\u00a0", " "))
    try:
        # `ros2 topic echo` ends a message with the mark that begins another document.
        document = yaml.load(re.sub(r"\n--- *\n*\Z", "\n", text), _TextLoader if as_text else _Loader)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f" line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{path}{where} is not valid YAML: {getattr(error, 'problem', None) or 'unreadable'}"
        ) from None
    if not isinstance(document, dict | None):
        raise InputError(f"{path} must hold 'name: value' lines")
    return document or {}


def xml_elements(path: str | Path, most_bytes: int = limits.MAX_DOCUMENT_BYTES) -> Iterator[ElementTree.Element]:
    """Each element as it ends, so the root comes last. One that has been used may be cleared."""
    parser: Any = ElementTree.XMLPullParser()
    begun = False
    try:
        for line in read_lines(path, most_bytes):
            if "<!ENTITY" in line:
                raise InputError(f"{path} declares XML entities, which it has no use for: remove them")
            # The text is decoded already, whatever its declaration says.
            parser.feed(line.rstrip("\x1a") if begun else re.sub(r"<\?xml.*?\?>", "", line, count=1))
            begun = begun or bool(line.strip())
            yield from (element for _, element in parser.read_events())
        parser.close()
        yield from (element for _, element in parser.read_events())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}") from None


def numbers(document: dict[str, Any], key: str, count: int | None, path: str | Path) -> Array:
    """The finite numbers under `key`, flattened. ROS and OpenCV wrap a matrix's in `data`."""
    value = document.get(key)
    try:
        result = np.array(value.get("data") if isinstance(value, dict) else value, float).ravel()
    except (TypeError, ValueError):
        result = np.array([np.nan])
    if not np.isfinite(result).all() or count not in (None, len(result)):
        wanted = {None: "numbers", 1: "a number"}.get(count, f"{count} numbers")
        raise InputError(f"{path}: '{key}' must be {wanted}, with a point as the decimal mark")
    return result
