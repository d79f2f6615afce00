"""The app for `panel serve layouts/app.py --address 127.0.0.1`."""

from spatialapp.layouts.shell import Shell

if __name__.startswith("bokeh"):
    Shell(shared=True).page.servable()
