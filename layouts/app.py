"""The app for visitors: `panel serve layouts/app.py --address 127.0.0.1`, which `spatialapp serve` runs too."""

from spatialapp.data.access import confine
from spatialapp.layouts.shell import Shell

if __name__.startswith("bokeh"):
    confine()
    Shell(shared=True).page.servable()
