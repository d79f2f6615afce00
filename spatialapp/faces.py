"""How a message names a setting: by its keyword or flag where it is typed, and by its control in the app.

A refusal that names a setting is written once, as a function of a `Face`: see `InputError.worded`. A note or a warning
is stored as plain text and shown in every face, so it names no keyword, flag or control.
"""

from enum import Enum, auto

LABELS = {
    # Data
    "table": "Table",
    "population_table": "Populations",
    "area_table": "Covariates",
    "crs": "Coordinate system",
    "time": "Time",
    "strata": "Strata, such as age and sex",
    "cases": "Column of cases",
    "count_rows": "Each row is one case",
    "decimal": "Decimal mark",
    "drop_unmatched": "Drop the rows that are not on the map",
    "merge_namesakes": "Features of one name are one area",
    "same_area": "Ids that differ from the map's",
    "wide": "Columns to make into rows",
    "merge_areas": "Boundary changes",
    "merge_values": "Columns of merged areas",
    "recode": "Rename levels of the strata",
    "where": "Keep only the rows with",
    "add_up": "Add up the rows over",
    "absent": "Absent rows stand for",
    "repeated": "A repeated population",
    "missing_code": "Codes for no value",
    "real_number": "Real numbers, not codes",
    "suppressed": "Other marks of suppressed counts",
    "layer": "Layer",
    "sheet": "Sheet",
    "separator": "Separator",
    "encoding": "Encoding",
    "header_row": "Header row",
    "per": "Rate per",
    # Neighbours and Explore
    "neighbour_id": "Column that the neighbours are keyed on",
    "islands": "Islands",
    "snap": "Snap gaps up to, in metres",
    "permutations": "Permutations",
    "seed": "Seed",
    # Model and Compare
    "chains": "Chains",
    "draws": "Draws per chain",
    "folds": "Folds",
    # Simulation
    "slope": "True slopes",
    "correlation": "Correlations",
    "at_km": "At km",
    "replicates": "Data sets per scenario",
    "multiple": "Multiples of the expected counts",
    "residual_sd": "Sd of true area effects",
    "residual_spatial": "Their smooth share",
    # Results and Export
    "threshold": "Exceedance threshold",
    "hide_below": "Hide counts below",
    "flag_above": "Percent",
}
"""The label of the app's control for each keyword that a message names."""


class Face(Enum):
    """Where a message is read."""

    TYPED = auto()
    """In Python, or on the command line."""
    APP = auto()

    def either(self, *, typed: str, on_screen: str) -> str:
        """The words for this face."""
        return on_screen if self is Face.APP else typed

    def setting(self, keyword: str) -> str:
        """A setting as the subject of a sentence: 'replicates', or “Data sets per scenario”."""
        return self.either(typed=f"'{keyword}'", on_screen=f"“{LABELS.get(keyword, keyword)}”")

    def option(self, keyword: str, *, typed: str | None = None) -> str:
        """Where to do what a sentence has just advised: (option: time), or (under “Time”).

        `typed` is what to type, if it says more than the keyword does.
        """
        return self.either(typed=f"({typed or f'option: {keyword}'})", on_screen=f"(under {self.setting(keyword)})")
