"""One simulated scene, served as devices on a pty and on loopback."""
