"""Samples from a ZeroMQ sink in a GNU Radio flowgraph."""

from accctl_drivers.frontends.gnuradio.driver import GnuRadio

__all__ = ["GnuRadio"]
