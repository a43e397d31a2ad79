"""Reading files as people save them, and writing files that appear whole or not at all."""

from epoch._files.networks import Edges, read_edges
from epoch._files.tables import Table, read_table
from epoch._files.text import FilePath, read_toml
from epoch._files.writing import WriteError, check_output, whole_file, write_csv, write_text

__all__ = [
    "Edges",
    "FilePath",
    "Table",
    "WriteError",
    "check_output",
    "read_edges",
    "read_table",
    "read_toml",
    "whole_file",
    "write_csv",
    "write_text",
]
