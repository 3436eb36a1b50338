"""Delimited text as rows of cells, and the tables that are built on it."""
