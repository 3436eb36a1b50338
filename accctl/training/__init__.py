"""Strategies and objectives. Nothing here does I/O or reads a clock."""
