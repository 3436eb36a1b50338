"""Touchstone 1 and 2: networks, and how their ports become pixels and users."""
