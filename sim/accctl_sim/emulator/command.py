def emulate() -> None:
    """Serve a simulated scene as devices."""
