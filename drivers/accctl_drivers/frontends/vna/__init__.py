"""A network analyser as the front-end. It follows a profile, over the switches' links."""

from accctl_drivers.frontends.vna.driver import Vna

__all__ = ["Vna"]
