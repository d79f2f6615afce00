"""The steps of the app, a folder for each."""
