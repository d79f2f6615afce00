"""The tables of an analysis by name, as the release rule allows them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.errors import unknown
from spatialapp.export.cells import with_labels
from spatialapp.export.release.covariates import released_contrasts, released_ratios
from spatialapp.export.release.ledger import released_ledger
from spatialapp.export.release.released_fit import ReleasedFit
from spatialapp.project.project import ProjectExperiment
from spatialapp.results.covariates.contrasts import contrast_table
from spatialapp.wording.experiments import experiment_settings, experiment_titles
from spatialapp.wording.quantities import describe


class TableKind(NamedTuple):
    """One table. `make` gives an empty one where it does not apply. That of an experiment has its `settings`."""

    title: str
    make: Callable[[ReleasedFit], pd.DataFrame]
    settings: str = ""


def _areas(released: ReleasedFit) -> pd.DataFrame:
    return released.areas().set_index("id")


def _parameters(released: ReleasedFit) -> pd.DataFrame:
    return released.fit.summary(released.level)


def _contrasts(released: ReleasedFit) -> pd.DataFrame:
    return contrast_table(released_contrasts(released))


def _marginal_effects(released: ReleasedFit) -> pd.DataFrame:
    """They are taken at the mean of any lag, which is a sum of counts."""
    if released.masks.lagged:
        return pd.DataFrame()
    return released.fit.marginal_effects(released.level)


def _trend(released: ReleasedFit) -> pd.DataFrame:
    """A period's observed value is its total, from which subtraction would tell its hidden counts."""
    if not released.fit.periods or released.masks.lagged:
        return pd.DataFrame()
    trend = released.fit.trend(level=released.level)
    return trend.drop(columns="observed") if released.rule.hide_below else trend


def _selection(released: ReleasedFit) -> pd.DataFrame:
    return released.fit.selection()


def _priors(released: ReleasedFit) -> pd.DataFrame:
    return released.fit.priors().rename_axis("parameter")


def _criteria(released: ReleasedFit) -> pd.DataFrame:
    return released.fit.criteria().rename_axis("criterion").to_frame("value")


def _checks(released: ReleasedFit) -> pd.DataFrame:
    """The mean, the variance and the share of zeros would together tell what the hidden counts are."""
    table = released.fit.checks.predictive.rename_axis("statistic")
    return table[["p"]] if released.masks.hidden.any() else table


def _comparison(released: ReleasedFit) -> pd.DataFrame:
    comparison = released.subject.comparison()
    if comparison is None:
        return pd.DataFrame()
    table = comparison.table()
    table.insert(0, "model", [describe(comparison.fits[name].spec) for name in table.index])
    return table.assign(out_of_date=[name in released.subject.outdated for name in table.index])


TABLES = {
    "areas": TableKind("Estimates by area", _areas),
    "parameters": TableKind("Parameters", _parameters),
    "ratios": TableKind("Ratios", released_ratios),
    "contrasts": TableKind("Contrasts", _contrasts),
    "marginal_effects": TableKind("Marginal effects", _marginal_effects),
    "trend": TableKind("Trend", _trend),
    "selection": TableKind("Selection of covariates", _selection),
    "priors": TableKind("Priors", _priors),
    "criteria": TableKind("Criteria", _criteria),
    "checks": TableKind("Predictive checks", _checks),
    "ledger": TableKind("Ledger", released_ledger),
    "comparison": TableKind("Comparison of fits", _comparison),
}
_SENSITIVITY = "sensitivity"


def _experiment_tables(experiments: Sequence[ProjectExperiment], name: str, title: str) -> dict[str, TableKind]:
    """The last experiment of a kind has the plain name, and earlier ones have their numbers, as in "search_1"."""
    kinds = {}
    for number, (experiment, own_title) in enumerate(zip(experiments, experiment_titles(experiments), strict=True), 1):
        kinds[name if number == len(experiments) else f"{name}_{number}"] = TableKind(
            title=title if len(experiments) == 1 else f"{title}: {own_title}",
            make=partial(_experiment_table, experiment),
            settings=experiment_settings(experiment),
        )
    return kinds


def _experiment_table(experiment: ProjectExperiment, _: ReleasedFit) -> pd.DataFrame:
    return experiment.table()


def kinds_of(released: ReleasedFit) -> dict[str, TableKind]:
    """`TABLES`, and a table for each sweep, search and simulation."""
    subject = released.subject
    return {
        **TABLES,
        **_experiment_tables(subject.sweeps, _SENSITIVITY, "Sensitivity"),
        **_experiment_tables(subject.shown_searches, "search", "Model search"),
        **_experiment_tables(subject.simulations, "simulation", "Simulation"),
    }


def shows_other_fits(name: str) -> bool:
    """Whether the table of this name has figures from other fits than the exported one."""
    return name == "comparison" or name.startswith(_SENSITIVITY)


def table_of(released: ReleasedFit, name: str) -> pd.DataFrame:
    """A table with its own index, as a report takes it. It is empty if the fit has no such table."""
    kind = TABLES.get(name) or kinds_of(released).get(name)
    return kind.make(released) if kind else pd.DataFrame()


def available(released: ReleasedFit) -> dict[str, str]:
    """The title of each table that is not empty, by name."""
    return {name: kind.title for name, kind in kinds_of(released).items() if not kind.make(released).empty}


def table_for_file(released: ReleasedFit, name: str) -> pd.DataFrame:
    """A table with its labels as columns, and the fit's marks on every row, where they survive sorting and pasting."""
    table = table_of(released, name)
    if table.empty:
        raise unknown("table of this fit named", name, available(released), "what")

    table = with_labels(table).replace([np.inf, -np.inf], np.nan)
    marks = released.subject.marks
    return table.assign(warning=" ".join(marks)) if marks else table
