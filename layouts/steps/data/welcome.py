"""What the Data step shows until there are data: what the app is for, and the examples as small maps."""

from base64 import b64encode
from collections.abc import Callable

import panel as pn

from spatialapp.data.examples import catalogue, thumbnail
from spatialapp.layouts.analysis.experiment_run import ExperimentRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, fold
from spatialapp.layouts.widgets.gallery import Gallery, Tile

_PURPOSE = (
    "Small areas have unstable rates. A spatial model steadies them, and says how sure each one is. Open your own map "
    "and table, or an example. Any step can be undone."
)
_PRIVATE = "Your data stay on this computer. Nothing is uploaded, and no internet is needed."
_SHARED = "Your files go to the server that runs this app. Whoever manages it can read them; other visitors cannot."
_ON_A_CLUSTER = "Sweeps, searches, refits and simulations send your data to the cluster that was named at launch."


def welcome_card(open_example: Callable[[str], None]) -> pn.Column:
    """`open_example` gets the name of the one that is clicked."""
    tiles = [
        Tile(name=name, title=entry["title"], about=entry["about"], picture=b64encode(thumbnail(name)).decode())
        for name, entry in catalogue().items()
    ]
    heading = text.html(text.tag("h1", "Bayesian disease mapping, by clicking"), text.paragraph(_PURPOSE))
    credits = text.html(*(text.quiet(f"{entry['about']} {entry['credit']}") for entry in catalogue().values()))
    return card(heading, Gallery(tiles, open_example), fold("Where the examples come from", credits))


def where_data_go(state: State) -> str:
    if ExperimentRun.cluster:
        return _ON_A_CLUSTER
    return _PRIVATE if state.on_own_computer else _SHARED
