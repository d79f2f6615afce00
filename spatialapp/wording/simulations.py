"""A simulation's results as readers should see them."""

from typing import Any

import pandas as pd

from spatialapp.experiments.simulation import Simulation
from spatialapp.wording.quantities import beside, number

MODEL_TITLES = {"poisson": "Poisson", "bym": "BYM"}
GRID_TITLES = {"slope": "True slope", "correlation": "Correlation", "multiple": "Expected counts ×"}
_ESTIMATES = {
    "mean_estimate": "Mean estimate",
    "mean_posterior_sd": "Posterior sd",
    "sd_estimate": "Sd of estimates",
    "rmse": "RMSE",
}


def readable(simulation: Simulation) -> dict[str, pd.DataFrame]:
    """Two tables of texts, by title, with a row per scenario and model. What the two models share is said once."""
    table = simulation.table()
    if table.empty:
        return {}
    first, model = table["model"] == "poisson", {"Model": table["model"].map(MODEL_TITLES)}

    def once(texts: pd.Series) -> pd.Series:
        return texts.where(first, "")

    def percent(name: str) -> pd.Series:
        texts = (100 * table[name]).map("{:.1f}".format) + (100 * table[f"{name}_se"]).map(" ± {:.1f}".format)
        return texts.where(table[name].notna(), "")

    failed = table["failed"].map(lambda n: f" ({n:,} failed)" * bool(n))
    intervals = {
        "Power, %": percent("power"),
        "p, power": once(table["mcnemar_p"].map(lambda p: number(p, 2))),
        "Coverage, %": percent("coverage"),
        "p, coverage": once(table["mcnemar_p_coverage"].map(lambda p: number(p, 2))),
        "Data sets": once(table["replicates"].map("{:,}".format) + failed),
    }
    estimates: dict[str, Any] = {
        title: list(map(beside, table[name], table["sd_estimate"] / 5)) for name, title in _ESTIMATES.items()
    }
    estimates |= {
        "Bias, %": percent("relative_bias"),
        "Between-area share": once(table["between_area_share"].map("{:.0%}".format)),
    }
    names = once(table.apply(scenario_title, axis=1))
    parts = {"95% intervals of the slope": intervals, "Estimates of the slope": estimates}
    return {title: pd.DataFrame(model | cells).set_axis(names) for title, cells in parts.items()}


def scenario_title(row: pd.Series) -> str:
    parts = [f"slope {row['slope']:g}", *[f"correlation {row['correlation']:g}"] * bool(row["correlation"] >= 0)]
    return ", ".join([*parts, *[f"counts × {row['multiple']:g}"] * bool(row["multiple"] != 1)])
