"""Runs on disk: writing, reading, replay, export and reports. docs/records.md has the format."""
