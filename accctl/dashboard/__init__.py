"""The live page. It is only a client of the daemon."""
