"""A simulation's results as readers should see them."""

import pandas as pd

from spatialapp.experiments.simulation import Simulation
from spatialapp.wording.quantities import number, round_to_sd

MODEL_TITLES = {"poisson": "Poisson", "bym": "BYM"}
GRID_TITLES = {"slope": "True slope", "correlation": "Correlation", "multiple": "Expected counts ×"}
_ESTIMATES = {
    "mean_estimate": "Mean estimate",
    "mean_posterior_sd": "Posterior sd",
    "sd_estimate": "Sd of estimates",
    "rmse": "RMSE",
}
# Averages over many data sets are rounded as if their sd were this many times smaller than that of one estimate.
_GAIN_IN_PRECISION = 5


def readable(simulation: Simulation) -> dict[str, pd.DataFrame]:
    """Two tables of texts, by title, with a row per scenario and model. What the two models share is said once."""
    table = simulation.table()
    if table.empty:
        return {}
    scenarios = _once_per_scenario(table, table.apply(_scenario_title, axis=1))
    return {
        "95% intervals of the slope": _interval_texts(table).set_axis(scenarios),
        "Estimates of the slope": _estimate_texts(table).set_axis(scenarios),
    }


def _interval_texts(table: pd.DataFrame) -> pd.DataFrame:
    data_sets = table["replicates"].map("{:,}".format) + table["failed"].map(_failures)
    return pd.DataFrame(
        {
            "Model": table["model"].map(MODEL_TITLES),
            "Power, %": _percent_with_error(table["power"], table["power_se"]),
            "p, power": _once_per_scenario(table, table["mcnemar_p"].map(_p_value)),
            "Coverage, %": _percent_with_error(table["coverage"], table["coverage_se"]),
            "p, coverage": _once_per_scenario(table, table["mcnemar_p_coverage"].map(_p_value)),
            "Data sets": _once_per_scenario(table, data_sets),
        }
    )


def _estimate_texts(table: pd.DataFrame) -> pd.DataFrame:
    texts = pd.DataFrame({"Model": table["model"].map(MODEL_TITLES)})
    precision = table["sd_estimate"] / _GAIN_IN_PRECISION
    for column, title in _ESTIMATES.items():
        texts[title] = [round_to_sd(value, sd) for value, sd in zip(table[column], precision, strict=True)]
    texts["Bias, %"] = _percent_with_error(table["relative_bias"], table["relative_bias_se"])
    texts["Between-area share"] = _once_per_scenario(table, table["between_area_share"].map("{:.0%}".format))
    return texts


def _once_per_scenario(table: pd.DataFrame, texts: pd.Series) -> pd.Series:
    """The texts in the row of each scenario's first model, and blanks in the other."""
    return texts.where(table["model"] == "poisson", "")


def _percent_with_error(shares: pd.Series, standard_errors: pd.Series) -> pd.Series:
    texts = (100 * shares).map("{:.1f}".format) + (100 * standard_errors).map(" ± {:.1f}".format)
    return texts.where(shares.notna(), "")


def _p_value(p: float) -> str:
    return number(p, 2)


def _failures(failed: int) -> str:
    return f" ({failed:,} failed)" if failed else ""


def _scenario_title(row: pd.Series) -> str:
    clauses = [f"slope {row['slope']:g}"]
    if row["correlation"] >= 0:  # It is NaN in a scenario that has none.
        clauses.append(f"correlation {row['correlation']:g}")
    if row["multiple"] != 1:
        clauses.append(f"counts × {row['multiple']:g}")
    return ", ".join(clauses)
