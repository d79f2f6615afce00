"""A finished fit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from html import escape
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from spatialapp.data.cleaning.time_values import Label
from spatialapp.data.outcomes.ledger import account
from spatialapp.data.reading.files import FilePath
from spatialapp.data.study import Study
from spatialapp.errors import InputError, check_level, check_threshold, unknown
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.models.resolving.model import Model, likelihood_of, resolve
from spatialapp.models.resolving.resolution import Resolution
from spatialapp.models.resolving.surface import Surface, Value
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.plain import plain
from spatialapp.results.covariates import contrasts
from spatialapp.results.covariates.slopes import coefficient_draws, ratio_slopes
from spatialapp.results.diagnostics.checks import Checks
from spatialapp.results.diagnostics.verdict import Diagnostics
from spatialapp.results.draws import panel, varying
from spatialapp.results.draws.areas import PER_AREA, summarise
from spatialapp.results.meaning import fitted_sentence
from spatialapp.results.scores.scoring import Scoring
from spatialapp.services import Service


def variable(name: str) -> str:
    """A name as xarray can hold it."""
    return name.replace("/", "÷")


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The results of one model on one study.

    `draws` has the groups `posterior` (parameters), `areas` (fitted values and effects), `groups` (effects of
    `iid(column)`) and `marginal_effects`. A panel adds `cells` (areas by periods) and `periods`, and `varying()` adds
    `varying`. `overall` is the observed value for the whole map. `refits` lists the folds of each cross-validation.
    `resolution` keeps the priors, design and denominators that the draws were made with.
    """

    study: Study
    spec: ModelSpec
    sampling: Sampling
    outcome: str
    overall: float
    draws: xr.DataTree
    diagnostics: Diagnostics
    checks: Checks
    warnings: tuple[str, ...]
    scores: Mapping[str, float]
    parameter_facts: pd.DataFrame
    prior_curves: Mapping[str, np.ndarray]
    area_facts: pd.DataFrame
    row_facts: pd.DataFrame
    cell_facts: pd.DataFrame | None = None
    refits: tuple[int | None, ...] = ()
    cache: dict[Any, Any] = field(default_factory=dict)
    resolution: Resolution | None = None

    @cached_property
    def model(self) -> Model:
        """The model as it was fitted, whatever today's defaults are."""
        if self.resolution is None:
            return resolve(self.study, self.spec)
        return self.resolution.model(self.study, self.spec)

    @cached_property
    def surface(self) -> Surface:
        """The design of the mean, as a function of its variables."""
        return Surface.of(self.model)

    def __getstate__(self) -> dict[str, Any]:
        """Only the fields go to another process. A model's terms hold functions, which cannot, and are rebuilt."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def verdict(self) -> str:
        """One of "usable", "run_longer" and "do_not_use"."""
        return self.diagnostics.verdict

    @property
    def likelihood(self) -> Likelihood:
        return likelihood_of(self.spec)

    @property
    def threshold(self) -> float:
        """The default for exceedance: a relative risk of 1, and otherwise the value for the whole map."""
        return 1.0 if self.spec.expected else self.overall

    @property
    def effects(self) -> list[str]:
        """The names of the area effects. `spatial_effect` is the sum of those in the mean."""
        groups = [self.draws[group] for group in ("areas", *["cells"] * bool(self.periods))]
        names = [str(name) for group in groups for name in group.data_vars if name not in PER_AREA]
        return ["spatial_effect", *names] if any(":" not in name for name in names) else names

    @property
    def periods(self) -> tuple[Label, ...]:
        """The periods of a panel, in order; none otherwise."""
        return () if self.cell_facts is None else tuple(self.draws["cells"]["time"].to_numpy().tolist())

    def period(self, time: Label) -> Self:
        """One period of a panel, with one value per area."""
        return panel.view(self, panel.position_of(self, time))

    def pooled(self) -> Self:
        """All periods together, weighted by their denominators, with one value per area."""
        return panel.view(self, None) if self.periods else self

    def trend(self, areas: str | Iterable[str] | None = None, level: float = 0.95) -> pd.DataFrame:
        """The observed and fitted value in each period, for the whole map or for the areas with these ids."""
        return panel.trend(self, areas, check_level(level))

    def time_effects(self, level: float = 0.95) -> pd.DataFrame:
        """The effects of `rw1()`, `rw2()` and `ar1()` in each period."""
        return panel.time_effects(self, check_level(level))

    @property
    def varying_covariates(self) -> list[str]:
        return list(varying.stored(self))

    def varying(self, covariate: str, part: str = "total", level: float = 0.95) -> pd.DataFrame:
        """A varying coefficient's "total" per area and period, or its centred "spatial" or "temporal" part."""
        return varying.table(self, covariate, part, check_level(level))

    def selection(self) -> pd.DataFrame:
        """For each covariate with `select=True`, the probabilities of none, fixed, spatial, temporal and both."""
        return varying.selection(self)

    def inclusion(self) -> pd.DataFrame:
        """The prior and posterior probability of each part of each selected coefficient, and its Bayes factor."""
        return varying.inclusion(self)

    def shared_clusters(self, covariate: str) -> pd.DataFrame:
        """The probability that two areas are in one cluster of this coefficient."""
        return pd.DataFrame(varying.together(self, covariate), self.study.shapes.index, self.study.shapes.index)

    def values(self, parameter: str) -> np.ndarray:
        """A parameter's draws, as (chain, draw)."""
        if parameter not in self.parameter_facts.index:
            raise unknown("parameter", parameter, self.parameter_facts.index, "parameter")
        return np.asarray(self.draws["posterior"].data_vars[variable(parameter)].values)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Each parameter's mean, sd, equal-tailed interval, R-hat and bulk ESS."""
        table = _summarised({name: self.values(name) for name in self.parameter_facts.index}, level)
        return table.join(self.parameter_facts[["rhat", "ess"]])

    def ratios(self, per: Mapping[str, float] | None = None, level: float = 0.95) -> pd.DataFrame:
        """exp(slope × per) for the mean's variables: rate ratios with a log link, odds ratios with a logit link.

        Where a slope differs along a curve or in an interaction, it is that at the means, as a column `at` then says.
        """
        if not self.likelihood.link.ratio:
            raise InputError(
                f"With the {self.likelihood.link.name} link, slopes are not ratios. Use summary().", "link"
            )
        check_level(level)
        slopes = ratio_slopes(self.surface)
        for name in (per or {}).keys() - slopes.keys():
            raise unknown("covariate", name, slopes, "per")
        units = dict.fromkeys(slopes, 1.0) | dict(per or {})
        rows = [(*contrasts.estimate(self, unit * slopes[name].gradient, level), unit) for name, unit in units.items()]
        table = pd.DataFrame(rows, pd.Index(list(slopes), name="parameter"), ["ratio", "lower", "upper", "per"], float)
        conditions = [slope.at for slope in slopes.values()]
        return table.assign(at=conditions) if any(conditions) else table

    def contrasts(
        self, per: Mapping[str, float] | None = None, level: float = 0.95, at: Mapping[str, Value] | None = None
    ) -> pd.DataFrame:
        """What each variable does to the mean, and at which values: ratios, or differences if the link gives none.

        A line rises by `per`, and a curve is read in steps. `at` fixes the variables that others interact with.
        """
        return contrasts.table(contrasts.contrasts(self, per, level, at))

    def curve(self, variable: str, level: float = 0.95, at: Mapping[str, Value] | None = None) -> pd.DataFrame:
        """The same over the whole range of a numeric variable, against its value in `at`, or else about its median."""
        return contrasts.curve(self, variable, level, at).table()

    @cached_property
    def mean_coefficients(self) -> np.ndarray:
        """The draws of the mean's coefficients, as (draw, coefficient)."""
        return coefficient_draws(self.model.predictors[0], {p.name: self.values(p.name) for p in self.model.identified})

    @property
    def slopes(self) -> list[str]:
        """The coefficients of the mean, without its intercept."""
        facts = self.parameter_facts
        return list(facts.index[(facts["role"] == "slope") & (facts["predictor"] == "mean")])

    def marginal_effects(self, level: float = 0.95) -> pd.DataFrame:
        """The change in the fitted value per unit of each variable, at the covariates' means."""
        group = self.draws["marginal_effects"]
        return _summarised({values.attrs["name"]: values.values for values in group.data_vars.values()}, level)

    def priors(self) -> pd.DataFrame:
        """Each parameter's prior, and the share of its posterior that overlaps it (near 1: the data said little)."""
        return self.parameter_facts[["role", "prior", "prior_overlap"]].drop("dispersion", errors="ignore")

    def criteria(self) -> pd.Series:
        """DIC and WAIC (lower is better) given the effects, and `elpd_loo` (higher is better)."""
        return pd.Series(self.scores)

    def ledger(self) -> pd.DataFrame:
        """What became of every row and case of the table: unmatched, suppressed, left out or used."""
        if "ledger" not in self.cache:
            self.cache["ledger"] = account(self.model.outcome, self.model.complete)
        return self.cache["ledger"].copy()

    def areas(self, level: float = 0.95, threshold: float | None = None) -> gpd.GeoDataFrame:
        """One row per area, and period if any, indexed by id. `exceedance` is P(fitted value > `threshold`)."""
        check_level(level)
        if self.periods:
            return panel.long_table(self, level, threshold)
        if level not in self.cache:
            self.cache[level] = summarise({name: self.area_draws(name) for name in self._mapped}, level, self.threshold)
        facts, table = self.area_facts, self.cache[level]
        table = pd.concat([facts[["observed"]], table, facts.drop(columns="observed")], axis=1)
        if threshold is not None:
            table["exceedance"] = self.exceedance(threshold)
        table.insert(0, "name", self.study.labels)
        return gpd.GeoDataFrame(table.set_axis(self.study.shapes.index), geometry=self.study.shapes.rename("geometry"))

    def exceedance(self, threshold: float) -> np.ndarray:
        check_threshold(threshold)
        fitted = self.area_draws("fitted")
        return np.where(np.isnan(fitted[0]), np.nan, (fitted > threshold).mean(axis=0))

    def area_draws(self, name: str) -> np.ndarray:
        """The draws of "fitted" or of one of `effects`, as (draw, area); in a panel, over all periods."""
        if name not in self._mapped:
            raise unknown("area quantity", name, self._mapped)
        if name == "spatial_effect":
            parts = [self.area_draws(n) for n in self.effects[1:] if ":" not in n and not n.endswith(".spatial")]
            return sum(parts[1:], parts[0])
        if name not in self.draws["areas"].data_vars:
            return np.asarray(self.draws["cells"][name].mean("time").values).reshape(-1, len(self.study.ids))
        return np.asarray(self.draws["areas"][name].values).reshape(-1, len(self.study.ids))

    @property
    def _mapped(self) -> list[str]:
        return [*(name for name in PER_AREA if name in self.draws["areas"].data_vars), *self.effects]

    def to_dict(self, level: float = 0.95, threshold: float | None = None) -> dict[str, Any]:
        """Everything that `spatialapp fit --json` prints. Undefined numbers are None."""
        moran = self.checks.residual_moran
        areas = pd.DataFrame(self.areas(level, threshold).drop(columns="geometry")).rename_axis("id").reset_index()
        return plain(
            {
                "model": asdict(self.spec) | {"priors": dict(self.spec.priors)},
                "parameters": self.summary(level).join(self.priors()[["prior", "prior_overlap"]]).to_dict("index"),
                "ratios": self.ratios(level=level).to_dict("index") if self.likelihood.link.ratio else {},
                "marginal_effects": self.marginal_effects(level).to_dict("index"),
                **contrasts.records(self, level),
                "threshold": self.threshold if threshold is None else threshold,
                "areas": areas.to_dict("records"),
                "fitted_is": fitted_sentence(self),
                "criteria": dict(self.scores),
                "scoring": Scoring.of(self).to_dict(),
                "checks": {
                    "predictive": self.checks.predictive.to_dict("index"),
                    "mean_variance": self.checks.mean_variance.to_dict("records"),
                    "residual_moran": moran and {"value": moran.value, "p": moran.p},
                },
                "diagnostics": asdict(self.diagnostics),
                "ledger": self.ledger().to_dict("index"),
                **panel.records(self, level),
                **varying.records(self, level),
                "warnings": list(self.warnings),
            }
        )

    @property
    def plot(self) -> Any:
        """Maps and charts, as in `fit.plot.map()`."""
        return Service.FIT_PLOTS(self)

    def save(self, path: FilePath) -> None:
        """Write the fit, with all its data, to one file that `read_fit` opens."""
        Service.SAVE_FIT(self, path)

    def export(self, to: FilePath | Sequence[FilePath], **options: object) -> None:
        """Write a report, map, table, GIS file, draws or script, by the extension. See `Project.export`."""
        Service.EXPORT_FIT(self, to, **options)

    def __repr__(self) -> str:
        return f"Fit({self.spec.formula!r}, family={self.spec.family!r}, verdict={self.verdict!r})"

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.warnings)
        table = self.summary().to_html(float_format="{:.4g}".format)
        return f"<p><code>{escape(repr(self))}</code></p>{table}<ul>{notes}</ul>"


def check_whole(fit: Fit) -> None:
    """Refuse what `period` or `pooled` returned, where the draws of every period are needed."""
    if fit.study.time and not fit.periods:
        raise InputError("This needs the whole fit to a panel, not one period of it or all pooled. Use that.", "fit")


def _summarised(draws: Mapping[str, np.ndarray], level: float) -> pd.DataFrame:
    check_level(level)
    ends = [(1 - level) / 2, (1 + level) / 2]
    rows = [[values.mean(), values.std(ddof=1), *np.quantile(values, ends)] for values in draws.values()]
    return pd.DataFrame(rows, pd.Index(list(draws), name="parameter"), ["mean", "sd", "lower", "upper"], dtype=float)
