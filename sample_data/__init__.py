"""Small real data sets that ship with spatialapp. README.md gives their sources and licences."""
