"""Drivers for real switches and front-ends. They register through entry points."""
