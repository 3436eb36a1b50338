"""Signal processing: pilots, channel estimates and rates. Import from the modules."""
