"""Directions and ranges of sources, on an array of any `Geometry`.

The modules work on a source's `place`: the D numbers from which a `Manifold` gives its wave. On a
uniform line with far sources, that is the spatial frequency w = 2 pi d sin(theta) in radians a
pixel, where d is the spacing in wavelengths, and pixel p hears the phase +p * w. A `Field` turns
places into degrees and metres. Powers are linear, in the unit of the sample covariance.
"""
