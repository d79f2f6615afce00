"""Numbers and names in words, for the app, the command line and reports alike."""
