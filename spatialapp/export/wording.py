"""Words and numbers that several kinds of export share."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from spatialapp.export.document import Table
from spatialapp.export.release.published import Published
from spatialapp.export.tables import with_labels
from spatialapp.project.versions import made_with
from spatialapp.wording.quantities import VERDICTS, beside, describe, number

_DECIMALS = {"rhat": 2, "p": 2, "exceedance": 2, "prior_overlap": 2, "ess": 0}
_DECIMALS |= dict.fromkeys(("elpd_loo", "nllk_cv", "dic", "p_dic", "waic", "difference", "difference_se"), 1)
_HEADINGS = {"sd": "SD", "rhat": "R-hat", "ess": "ESS", "dic": "DIC", "waic": "WAIC", "p": "p", "index": ""}
_HEADINGS |= {"elpd_loo": "Left-out score", "difference_se": "SE", "prior_overlap": "Overlap", "name": "Fit"}
_HEADINGS |= {"mean_estimate": "Mean estimate", "rmse": "RMSE", "scored_by": "Scored by"}


def facts(shown: Published) -> list[tuple[str, str]]:
    """What a file of results must say of itself."""
    fit = shown.fit
    pairs = [
        ("Warning", " ".join(shown.marks)),
        ("Data", fit.study.name),
        ("Model", describe(fit.spec)),
        ("Verdict", VERDICTS[fit.verdict]),
        ("Neighbours", fit.study.neighbours.description),
        ("Scale", f"{fit.spec.denominator.label}, of {fit.outcome}"),
        ("Intervals", f"{shown.level * 100:g}%, equal-tailed"),
        ("Exceedance", f"The probability that the fitted value is above {threshold(shown)}"),
        ("Release rule", " ".join(shown.rule_sentences)),
        ("Software", made_with(fit)),
    ]
    return [(name, text) for name, text in pairs if text]


def threshold(shown: Published) -> str:
    return number(shown.fit.threshold, 4) if shown.threshold is None else number(shown.threshold, 8)


def cells(table: pd.DataFrame) -> pd.DataFrame:
    """A table as text. The estimates of one row are all rounded to what its sd supports."""
    text = pd.DataFrame({name: _column(column) for name, column in table.items()}, table.index, dtype=object)
    if "sd" in table:
        for name in table.columns.intersection(["mean", "sd", "lower", "upper"]):
            text[name] = [_to(value, sd) for value, sd in zip(table[name], table["sd"], strict=True)]
    if "fitted_upper" in table:
        spread = (table["fitted_upper"] - table["fitted_lower"]).median() / 4
        for name in table.columns.intersection(["observed", "fitted_mean", "fitted_lower", "fitted_upper"]):
            text[name] = [_to(value, spread) for value in table[name]]
    return text


def _column(column: pd.Series) -> list[str]:
    if column.dtype.kind == "b":
        return ["yes" if value else "" for value in column]
    if column.dtype.kind not in "iuf" or column.name == "time":
        return ["" if pd.isna(value) else str(value) for value in column]
    values = column.to_numpy(float, na_value=np.nan)
    whole = not (values[np.isfinite(values)] % 1).any()
    decimals = _DECIMALS.get(str(column.name), 0 if whole else None)
    return [number(value, 3) if decimals is None or np.isnan(value) else f"{value:z,.{decimals}f}" for value in values]


def _to(value: float, sd: float) -> str:
    return number(value, 3) if np.isnan(value) else beside(value, sd)


def joined(items: Iterable[object]) -> str:
    """'a, b and c'."""
    *first, last = [str(item) for item in items] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def labelled(caption: str, table: pd.DataFrame) -> Table:
    """A table for a report, with its index as columns and headings in words."""
    table = with_labels(table)
    if "verdict" in table:
        table["verdict"] = table["verdict"].str.replace("_", " ")
    names = {
        name: _HEADINGS.get(name, name.capitalize() if name.isalpha() or name == table.columns[0] else name)
        for name in table
    }
    words = {names[name] for name, column in table.items() if column.dtype.kind not in "iuf"}
    return Table(caption, cells(table).rename(columns=names), words)
