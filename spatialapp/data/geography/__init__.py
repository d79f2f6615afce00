"""The shapes of a map, and which of them are neighbours."""
