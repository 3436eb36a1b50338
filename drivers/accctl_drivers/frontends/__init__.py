"""Radio front-ends: `gnuradio`, `soapy` and `uhd`. docs/front-ends.md says how each one gates."""
