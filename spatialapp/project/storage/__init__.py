"""Values as the manifest and arrays of a saved file."""
