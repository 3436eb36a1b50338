"""Angles of arrival.

Pixel p hears a far source at angle theta with phase +p * w, where w = 2 pi d sin(theta) and d is
the spacing in wavelengths. The modules work in w, a source's `step` in radians a pixel.
"""
