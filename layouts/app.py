"""The app for visitors: `panel serve layouts/app.py --address 127.0.0.1`, which `spatialapp serve` runs too."""

from spatialapp.data.reading.access import confine
from spatialapp.layouts.frame.shell import Shell
from spatialapp.layouts.hosting.guards import check_panel

if __name__.startswith("bokeh"):
    check_panel()
    confine()
    Shell(shared=True).page.servable()
