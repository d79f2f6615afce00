"""The app for visitors: `panel serve layouts/app.py --address 127.0.0.1`, which `spatialapp serve` runs too."""

from spatialapp.data.reading.access import confine
from spatialapp.layouts.frame.shell import Shell
from spatialapp.layouts.hosting.guards import check_panel
from spatialapp.layouts.hosting.server import silence_harmless_reports

if __name__.startswith("bokeh"):
    check_panel()
    confine()
    silence_harmless_reports()
    Shell(shared=True).page.servable()
