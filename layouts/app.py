"""The app for visitors: `panel serve layouts/app.py --address 127.0.0.1`, which `spatialapp serve` runs too."""

from spatialapp.data.access import confine
from spatialapp.layouts.guards import check_panel
from spatialapp.layouts.logins import leave_page_at_logout
from spatialapp.layouts.shell import Shell

if __name__.startswith("bokeh"):
    check_panel()
    confine()
    leave_page_at_logout()
    Shell(shared=True).page.servable()
