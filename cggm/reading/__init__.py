"""Reads a table as people save it: bytes to cells, cells to named columns, columns to numbers."""

from .table import read_table as read_table
