"""The bench file, the driver interfaces, the dwell, and the runner of strategies."""
