"""Switches that speak lines of text. A profile gives the commands; the driver, the transport."""

from accctl_drivers.switches.serial_link import SerialSwitch
from accctl_drivers.switches.visa_link import VisaSwitch

__all__ = ["SerialSwitch", "VisaSwitch"]
