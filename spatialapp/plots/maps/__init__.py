"""What can be mapped, and the maps of the app and of notebooks."""
