"""Text files as people save them."""

from mot_ros.io.text.decoding import column_name, read_lines, read_text
from mot_ros.io.text.documents import numbers, read_yaml, xml_elements
from mot_ros.io.text.tables import Table, read_table

__all__ = ["Table", "column_name", "numbers", "read_lines", "read_table", "read_text", "read_yaml", "xml_elements"]
