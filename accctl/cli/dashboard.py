def dashboard() -> None:
    """Serve a live page."""
