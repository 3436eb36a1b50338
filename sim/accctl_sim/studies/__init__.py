"""Seeded Monte-Carlo sweeps on the simulator."""
