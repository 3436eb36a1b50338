"""Campaigns: a plan of steps, run into a record that survives being killed."""
