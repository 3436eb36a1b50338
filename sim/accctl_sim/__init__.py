"""The simulator: scenes, impairments and simulated drivers."""
