"""A simulation's results as readers should see them."""

import numpy as np
import pandas as pd

from spatialapp.experiments.simulation import Simulation
from spatialapp.plots.wording import beside, number

MODEL_TITLES = {"poisson": "Poisson", "bym": "BYM"}
GRID_TITLES = {"slope": "True slope", "correlation": "Correlation", "multiple": "Expected counts ×"}
_ESTIMATES = {"mean_estimate": "Mean estimate", "mean_posterior_sd": "Posterior sd", "sd_estimate": "Sd of estimates"}
_SHARES = {"relative_bias": "Bias, %", "coverage": "Coverage, %", "power": "Power, %"}


def readable(simulation: Simulation) -> pd.DataFrame:
    """Texts, with a row per scenario and model. What the two models share is said once."""
    rows = []
    for _, row in simulation.table().iterrows():
        first, cells = row["model"] == "poisson", {"Model": MODEL_TITLES[row["model"]]}
        for name, title in (_ESTIMATES | {"rmse": "RMSE"}).items():
            cells[title] = beside(row[name], row["sd_estimate"] / 5)
        for name, title in _SHARES.items():
            cells[title] = "" if np.isnan(row[name]) else f"{100 * row[name]:.1f} ± {100 * row[f'{name}_se']:.1f}"
        shared = {
            "McNemar p, coverage": number(row["mcnemar_p_coverage"], 2),
            "McNemar p, power": number(row["mcnemar_p"], 2),
            "Between-area share": f"{row['between_area_share']:.0%}",
            "Data sets": f"{row['replicates']:,}" + f" ({row['failed']:,} failed)" * bool(row["failed"]),
        }
        rows.append({"": scenario_title(row) * first} | cells | {k: text * first for k, text in shared.items()})
    return pd.DataFrame(rows).set_index("") if rows else pd.DataFrame()


def scenario_title(row: pd.Series) -> str:
    parts = [f"slope {row['slope']:g}", *[f"correlation {row['correlation']:g}"] * bool(row["correlation"] >= 0)]
    return ", ".join([*parts, *[f"counts × {row['multiple']:g}"] * bool(row["multiple"] != 1)])
