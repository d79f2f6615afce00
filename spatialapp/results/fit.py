"""A finished fit. Its methods check their arguments and hand the work to the folders beside this file."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property, partial, reduce
from html import escape
from typing import Self, TypeVar, cast

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from spatialapp.data.cleaning.time_values import Label
from spatialapp.data.outcomes.ledger import account
from spatialapp.data.reading.files import FilePath
from spatialapp.data.rows.axes import AREA, TIME
from spatialapp.data.study import Study
from spatialapp.errors import InputError, check_level, check_threshold, unknown
from spatialapp.inference.common.chains import Progress
from spatialapp.inference.samplers import Sampling
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.models.parameters.names import DISPERSION, SPATIAL_EFFECT, Name, Role
from spatialapp.models.resolving.resolution import Resolution
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.resolving.resolved import Model
from spatialapp.models.resolving.spec_formulas import is_lagged, likelihood_of
from spatialapp.models.resolving.surface import Surface, Value
from spatialapp.models.spec import ModelSpec
from spatialapp.plain import Record, plain
from spatialapp.results.covariates.contrasts import contrast_table
from spatialapp.results.covariates.mean_function import MeanFunction
from spatialapp.results.diagnostics.checks import Checks
from spatialapp.results.diagnostics.verdict import Diagnostics, Verdict
from spatialapp.results.draws import panel, summaries
from spatialapp.results.draws.posterior import Posterior, coefficient_draws, spaced_positions
from spatialapp.results.draws.quantiles import Quantiles
from spatialapp.results.draws.summaries import PER_AREA
from spatialapp.results.draws.tree import arrays_in, read_posterior, tree_of_period, variable_key
from spatialapp.results.draws.varying import (
    TablePart,
    VaryingDraws,
    inclusion_table,
    read_varying,
    selection_table,
    varying_records,
)
from spatialapp.results.meaning import MEAN_OF_AN_EARLIER_FIT, describe_fitted_values
from spatialapp.results.scores.scoring import Scoring, refit_failures_among, scoring_of
from spatialapp.results.superseded import mapped_the_mean_only
from spatialapp.services import Provided, Service

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The results of one model on one study. `fit` makes one, and `read_fit` opens one that was saved.

    Read `verdict` and `warnings` first. Then `areas` has the map's values, `ratios` and `contrasts` what the covariates
    do, `summary` the parameters, and `plot` the figures. An estimate is a posterior mean unless a method says
    otherwise, and an interval is equal-tailed. A fit never changes, and can be pickled.

    Attributes
    ----------
    study : Study
        The data.
    spec : ModelSpec
        The model as it was asked for: formula, family, denominator and priors.
    sampling : Sampling
        The sampler, chains, draws and seed that were asked for.
    outcome : str
        The name of the outcome.
    overall : float
        The observed rate, ratio, share or mean of the whole map.
    draws : xarray.DataTree
        All the draws, which ArviZ can read. The groups are `posterior` (parameters), `areas` (fitted values and
        effects), `groups` (effects of `iid(column)`) and `marginal_effects`. A panel adds `cells` (areas by periods)
        and `periods`, `parts()` adds `parts`, and `varying()` adds `varying`.
    diagnostics : Diagnostics
        Whether the chains converged, and how long they took.
    checks : Checks
        Whether the model describes the data: predictive checks, and Moran's I of the residuals.
    warnings : tuple of str
        Sentences on all that a reader of the results should know.
    scores : dict of str to float
        DIC, WAIC and the leave-one-out score; see `criteria`.
    parameter_facts : pandas.DataFrame
        Each parameter's convergence and prior; see `summary` and `priors`.
    prior_curves : dict of str to numpy.ndarray
        By parameter, its prior as rows of (value, density), over the range of its posterior. A prior that you put at
        the covariates' means is also there under that name, such as "Intercept.at_means".
    area_facts : pandas.DataFrame
        The columns of `areas` that no level or threshold changes, by the areas' positions.
    row_facts : pandas.DataFrame
        The scores and predictions of each row that was used, indexed by its position in the study's table.
    cell_facts : pandas.DataFrame or None
        In a panel, `area_facts` for each area and period, with the `weight` that pools them.
    refits : tuple
        The folds of each cross-validation that ran to its end; None stands for one of the unreliable rows alone.
    cache : dict
        Tables that have been worked out already. It is not saved.
    resolution : Resolution or None
        The priors, design and denominators that the draws were made with; see `model`.
    quantiles : dict
        For the "areas", and a panel's "cells", the distributions of the fitted values that `areas` and `exceedance`
        read. They are more precise than the plain draws. It is empty for a model that has only those.

    Examples
    --------
    >>> fit.verdict
    >>> fit.ratios()
    >>> fit.areas().nlargest(5, "fitted_mean")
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
    cache: dict[Hashable, object] = field(default_factory=dict)
    resolution: Resolution | None = None
    quantiles: Mapping[str, Quantiles] = field(default_factory=dict)

    # The model, and whether to trust it.

    @property
    def verdict(self) -> Verdict:
        """Whether the draws can be trusted: "usable", "run_longer" or "do_not_use". `diagnostics` says why."""
        return self.diagnostics.verdict

    @cached_property
    def model(self) -> Model:
        """The model as it was fitted, with every default filled in, whatever today's defaults are."""
        if self.resolution is None:
            return resolve(self.study, self.spec)
        return self.resolution.model(self.study, self.spec)

    @property
    def likelihood(self) -> Likelihood:
        """The family, with its link, its form of dispersion and any zero inflation."""
        return likelihood_of(self.spec)

    @cached_property
    def names(self) -> dict[str, Name]:
        """What each printed name of a parameter, a marginal effect or an effect stands for.

        Where a coefficient prints like an effect, as "lag" does, this has the coefficient, and `model.effect_names`
        has the effect. The columns of `areas` that are no effects, such as "fitted", are not here.
        """
        variables = {name: Name.of_coefficient(name) for name in arrays_in(self.draws, "marginal_effects")}
        return variables | self.model.names

    def criteria(self) -> pd.Series:
        """Give the scores by which fits to the same rows are compared. One fit's scores mean nothing alone.

        Returns
        -------
        pandas.Series
            - `elpd_loo`, `elpd_loo_se`: how well each row is predicted from all the others, and the standard error of
              that. Higher is better. This is the one to rank fits by.
            - `nllk_cv`: minus `elpd_loo`, which is minus the summed log CPO.
            - `dic`, `waic`: given the effects. Lower is better.
            - `p_dic`, `p_waic`: their effective numbers of parameters.

        Examples
        --------
        >>> fit.criteria()["elpd_loo"]
        """
        return pd.Series(self.scores)

    @property
    def scoring(self) -> Scoring:
        """How the leave-one-out score was obtained, and whether it can be trusted."""
        return scoring_of(self.row_facts["pareto_k"], self.refits, lagged=is_lagged(self.spec))

    @property
    def refit_failures(self) -> list[str]:
        """Those of `warnings` that tell of failed refits: one for each cross-validation that had any."""
        return refit_failures_among(self.warnings)

    def ledger(self) -> pd.DataFrame:
        """Account for every row and case of the table that was loaded.

        Returns
        -------
        pandas.DataFrame
            The numbers of `rows` and `cases` by what became of them, such as unmatched, suppressed, left out or used.

        Examples
        --------
        >>> fit.ledger()
        """
        return remember(self, "ledger", lambda: account(self.model.outcome, self.model.complete)).copy()

    # The parameters.

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Summarise each parameter.

        Parameters
        ----------
        level : float, default 0.95
            The probability inside each interval.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter: its `mean`, `sd`, `lower` and `upper`, and `rhat`. `ess` is the effective sample
            size of its mean. `least_ess`, which the verdict goes by, is the smaller of that and of its interval's ends.
            Coefficients are on the scale of the link, such as log rates.

        Examples
        --------
        >>> fit.summary()
        >>> fit.summary(level=0.8).loc["bym2.sd"]
        """
        draws = {name: self.values(name) for name in self.parameter_facts.index}
        table = summaries.parameter_table(draws, level).join(self.parameter_facts[["rhat", "ess"]])
        return table.assign(least_ess=self.parameter_facts[["ess", "tail_ess"]].min(axis=1))

    def values(self, parameter: str) -> np.ndarray:
        """Give the draws of one parameter.

        Parameters
        ----------
        parameter : str
            Its name, as in the index of `summary`.

        Returns
        -------
        numpy.ndarray
            As (chain, draw).

        Examples
        --------
        The probability that most of the areas' variation is smooth over the map:

        >>> (fit.values("bym2.mixing") > 0.5).mean()
        """
        if parameter not in self.parameter_facts.index:
            raise unknown("parameter", parameter, self.parameter_facts.index, "parameter")
        return np.asarray(self.draws["posterior"].data_vars[variable_key(parameter)])

    def priors(self) -> pd.DataFrame:
        """Give each parameter's prior, and how much the data added to it.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter: its `role` in words, its `prior`, and `prior_overlap`, the share of its posterior
            that overlaps the prior. Near 1, the data said little.

        Examples
        --------
        >>> fit.priors()
        """
        table = self.parameter_facts[["role", "prior", "prior_overlap"]]
        # A constant dispersion is a function of its predictor's intercept, which has the prior.
        return table.drop(str(DISPERSION), errors="ignore")

    # What the covariates do.

    @property
    def slopes(self) -> list[str]:
        """The names of the mean's coefficients, without its intercept."""
        coefficients = self.model.mean.coefficients
        return [coefficient.name for coefficient in coefficients if coefficient.identity.role is Role.SLOPE]

    @cached_property
    def mean_function(self) -> MeanFunction:
        """The fitted mean as a function of its covariates, from which `ratios`, `contrasts` and `curve` are read."""
        scalars = {parameter.name: self.values(parameter.name) for parameter in self.model.identified}
        return MeanFunction(
            surface=Surface.of(self.model),
            coefficients=coefficient_draws(self.model.mean, scalars),
            gives_ratios=bool(self.likelihood.link.ratio),
        )

    def ratios(self, per: Mapping[str, float] | None = None, level: float = 0.95) -> pd.DataFrame:
        """Give each covariate's rate ratio under a log link, or its odds ratio under a logit link.

        A ratio is exp(slope × per), with the other covariates held fixed. Other links give no ratios, and are refused.

        Parameters
        ----------
        per : dict of str to float, optional
            The rise in each of these covariates that its ratio is for, such as 0.1 for a share. For others it is 1.
        level : float, default 0.95
            The probability inside each interval.

        Returns
        -------
        pandas.DataFrame
            A row for each numeric covariate and each level of a factor: the median `ratio`, `lower`, `upper` and `per`.
            Where a slope differs along a curve or in an interaction, it is that at the covariates' means, and a column
            `at` says so. `contrasts` tells more of those.

        Examples
        --------
        >>> fit.ratios()
        >>> fit.ratios(per={fit.slopes[0]: 0.1})
        """
        link = self.likelihood.link
        if not link.ratio:
            raise InputError(f"With the {link.name} link, slopes are not ratios. Use summary().", "link")
        return self.mean_function.ratios(per, level)

    def contrasts(
        self, per: Mapping[str, float] | None = None, level: float = 0.95, at: Mapping[str, Value] | None = None
    ) -> pd.DataFrame:
        """Say what each covariate does to the mean, and at which values. This is right for curves and interactions too.

        A factor's levels are set against its baseline. A straight line rises by `per`. A curve is read in steps,
        between about its 10th, 50th and 90th percentiles.

        Parameters
        ----------
        per : dict of str to float, optional
            How much each of these numeric covariates rises by. A curve is then read around its median.
        level : float, default 0.95
            The probability inside each interval.
        at : dict of str to float or str, optional
            Where to hold the covariates that others interact with. By default each is at all its levels, or at a low
            and a high value.

        Returns
        -------
        pandas.DataFrame
            Indexed by `variable`: the `change`, the values that it holds `at`, and its `estimate`, `lower` and `upper`.
            The estimate is a median ratio, or a mean difference if the link gives no ratios.

        Examples
        --------
        >>> fit.contrasts()
        >>> fit.contrasts(per={fit.slopes[0]: 0.1}, level=0.9)
        """
        return contrast_table(self.mean_function.contrasts(per, level, at))

    def curve(self, variable: str, level: float = 0.95, at: Mapping[str, Value] | None = None) -> pd.DataFrame:
        """Say what a numeric covariate does to the mean over its whole range in the data.

        Parameters
        ----------
        variable : str
            The covariate.
        level : float, default 0.95
            The probability inside each interval.
        at : dict of str to float or str, optional
            Where to hold the covariates that it interacts with. Its own value here is the reference, which is
            otherwise about its median.

        Returns
        -------
        pandas.DataFrame
            A row for each `value` of the covariate: the ratio or difference against the `reference`, as `estimate`,
            `lower` and `upper`, and the values of the others that it holds `at`.

        Examples
        --------
        >>> fit.curve(fit.slopes[0])
        """
        return self.mean_function.curve(variable, level, at).table()

    def marginal_effects(self, level: float = 0.95) -> pd.DataFrame:
        """Give the change in the fitted value per unit of each covariate, such as in deaths per 1,000 births.

        It is that of an area with average covariates and no area effect.

        Parameters
        ----------
        level : float, default 0.95
            The probability inside each interval.

        Returns
        -------
        pandas.DataFrame
            A row for each numeric covariate and each level of a factor: `mean`, `sd`, `lower` and `upper`.

        Examples
        --------
        >>> fit.marginal_effects()
        """
        draws = {name: np.asarray(array) for name, array in arrays_in(self.draws, "marginal_effects").items()}
        return summaries.parameter_table(draws, level)

    # The map.

    @property
    def threshold(self) -> float:
        """The default for exceedance: a relative risk of 1, and otherwise the value for the whole map."""
        return self.spec.denominator.threshold(self.overall)

    @property
    def effects(self) -> list[str]:
        """The names of the area effects. `spatial_effect` is the sum of those in the mean."""
        effects = self._stored_effects
        if any(name.predictor == "mean" for name in effects.values()):
            return [str(SPATIAL_EFFECT), *effects]
        return list(effects)

    @property
    def fitted_sentence(self) -> str:
        """A sentence on what a fitted value is: the area's own estimate, or only the regression's mean."""
        return MEAN_OF_AN_EARLIER_FIT if self.lacks_own_risks else describe_fitted_values(self.model)

    @property
    def lacks_own_risks(self) -> bool:
        """Whether this is a negative binomial or beta-binomial fit from a version that mapped the regression's mean."""
        return mapped_the_mean_only(self.likelihood.family) and "regression" not in self.draws["areas"].data_vars

    def areas(self, level: float = 0.95, threshold: float | None = None) -> gpd.GeoDataFrame:
        """Give each area's estimates, with its shape.

        The fitted value is a rate with `exposure`, a relative risk with `expected`, a probability with `trials`, and
        otherwise the mean. In Poisson and binomial models with area effects, its summaries have less Monte Carlo error
        than those of `area_draws`, and so differ from them a little.

        Parameters
        ----------
        level : float, default 0.95
            The probability inside each interval.
        threshold : float, optional
            The value that `exceedance` is about. By default the fit's `threshold`.

        Returns
        -------
        geopandas.GeoDataFrame
            A row for each area, and in a panel for each `time` too, indexed by the area's id.

            - `name`, `observed`: the area's name, and its data on the scale of the fitted value.
            - `fitted_mean`, `fitted_sd`, `fitted_lower`, `fitted_upper`: the estimate to report.
            - `exceedance`: the probability that the fitted value is above the threshold.
            - `regression_*`: in families that give each area a risk of its own, what the predictors alone give.
            - `dispersion_*`, `zero_probability_*`: a median and an interval, where these have a formula.
            - `NAME_mean`, `NAME_sd`, `NAME_sign`: each of `effects`, on the scale of the link, and whether its 80% or
              95% interval leaves out 0.
            - `predicted`, `pareto_k`: the leave-one-out prediction, which is unreliable if k is above 0.7.
            - `residual`: Pearson's.
            - `ess`, `rhat`, `least_ess`: as in `summary`, for the fitted value. The last two cover any regression too.
            - `status`: "observed", "suppressed", "predicted" (no outcome), or why there is no fitted value.

        Examples
        --------
        >>> areas = fit.areas()
        >>> areas.loc[areas["exceedance"] > 0.8, ["name", "observed", "fitted_mean"]]
        """
        return area_table(self, level, threshold)

    def exceedance(self, threshold: float) -> np.ndarray:
        """Give the probability that each area's fitted value is above a threshold. Above 0.8 is a common flag.

        Parameters
        ----------
        threshold : float
            On the scale of the fitted value.

        Returns
        -------
        numpy.ndarray
            In the order of `study.ids`; NaN for an area with no fitted value. In a panel, it is over all periods.

        Examples
        --------
        >>> fit.exceedance(1.5 * fit.overall)
        """
        check_threshold(threshold)
        return summaries.exceedance(self.area_draws("fitted"), threshold, self.quantiles.get("areas"))

    def area_draws(self, name: str) -> np.ndarray:
        """Give the draws of one quantity in every area.

        Parameters
        ----------
        name : str
            "fitted" or one of `effects`; in a fit that has them, "regression", "dispersion" or "zero_probability".

        Returns
        -------
        numpy.ndarray
            As (draw, area), in the order of `study.ids`. In a panel, it is over all periods: the plain mean of an
            effect, and of any other quantity the mean weighted by the denominators.

        Examples
        --------
        The probability that the first area is above the second:

        >>> fitted = fit.area_draws("fitted")
        >>> (fitted[:, 0] > fitted[:, 1]).mean()
        """
        if name not in self._area_quantities:
            raise unknown("area quantity", name, self._area_quantities)
        if name == str(SPATIAL_EFFECT):
            return self._sum_of_area_effects()
        if name in self.draws["areas"].data_vars:
            array = self.draws["areas"][name]
        else:
            array = self.draws["cells"][name].mean(TIME)
        return np.asarray(array).reshape(-1, len(self.study.ids))

    @property
    def _stored_effects(self) -> dict[str, Name]:
        """The effects that have draws by area, or by area and period."""
        stored = [*arrays_in(self.draws, "areas"), *arrays_in(self.draws, "cells")]
        return {name: self.model.effect_names[name] for name in stored if name not in PER_AREA}

    @property
    def _area_quantities(self) -> list[str]:
        stored = self.draws["areas"].data_vars
        return [*(name for name in PER_AREA if name in stored), *self.effects]

    def _sum_of_area_effects(self) -> np.ndarray:
        """Of the mean. A smooth component is in its term's effect already."""
        summands = [
            self.area_draws(printed)
            for printed, name in self._stored_effects.items()
            if name.predictor == "mean" and name.component is None
        ]
        return reduce(np.add, summands)

    # Panels.

    @property
    def periods(self) -> tuple[Label, ...]:
        """The periods of a panel, in order; none otherwise."""
        if self.cell_facts is None:
            return ()
        return tuple(np.asarray(self.draws["cells"][TIME]).tolist())

    def position_of(self, time: Label) -> int:
        """Find a period among `periods`.

        Parameters
        ----------
        time : int, float or str
            The period. 2020, 2020.0 and "2020" are the same one.

        Returns
        -------
        int
            Its position, from 0.

        Examples
        --------
        >>> panel_fit.position_of(panel_fit.periods[-1])
        """
        self._cell_facts_of_panel()  # Refuses a fit that has no periods.
        return self.study.axes.periods.position(time)

    def period(self, time: Label) -> Self:
        """Take one period of a panel.

        Parameters
        ----------
        time : int, float or str
            One of `periods`.

        Returns
        -------
        Fit
            With that period's value in each area. Its parameters and scores are still those of the whole fit.

        Examples
        --------
        >>> panel_fit.period(panel_fit.periods[-1]).areas()
        """
        return self._view(self.position_of(time))

    def pooled(self) -> Self:
        """Take all periods of a panel together, weighted by their denominators.

        Returns
        -------
        Fit
            With one value in each area. A fit that has no periods is returned as it is.

        Examples
        --------
        >>> panel_fit.pooled().areas()
        """
        return self._view(None) if self.periods else self

    def trend(self, areas: str | Iterable[str] | None = None, level: float = 0.95) -> pd.DataFrame:
        """Give the observed and the fitted value in each period of a panel.

        Parameters
        ----------
        areas : str or list of str, optional
            The ids of the areas to take together, weighted by their denominators. By default the whole map.
        level : float, default 0.95
            The probability inside each interval.

        Returns
        -------
        pandas.DataFrame
            A row for each `time`: `observed`, `fitted_mean`, `fitted_sd`, `fitted_lower` and `fitted_upper`. The
            observed value is blank in a period with a suppressed count.

        Examples
        --------
        >>> panel_fit.trend()
        >>> panel_fit.trend(panel_fit.study.ids[:3])
        """
        check_level(level)
        cell_facts = self._cell_facts_of_panel()

        def summarise() -> pd.DataFrame:
            return panel.trend(self.study, self.draws, cell_facts, areas, level, self.quantiles.get("cells"))

        return remember(self, ("trend", level), summarise).copy() if areas is None else summarise()

    def time_effects(self, level: float = 0.95) -> pd.DataFrame:
        """Give the effects over time that all areas share, such as that of `rw1()`, on the scale of the link.

        Parameters
        ----------
        level : float, default 0.95
            The probability inside each interval.

        Returns
        -------
        pandas.DataFrame
            A row for each `effect` and `time`: `mean`, `sd`, `lower` and `upper`. It is empty if there are none.

        Examples
        --------
        >>> panel_fit.time_effects()
        """
        return panel.time_effects(self.draws, check_level(level))

    def _cell_facts_of_panel(self) -> pd.DataFrame:
        """Refuses a fit that has no periods."""
        if self.cell_facts is None:
            raise InputError.worded(
                lambda face: f"This fit has no periods. Fit the model again with a time column {face.option('time')}.",
                "time",
            )
        return self.cell_facts

    def _view(self, position: int | None) -> Self:
        """A fit with one value per area: that of one period, or with None, of all periods together."""
        area_facts = self.area_facts
        quantiles = self.quantiles.get("areas")
        if position is not None:
            cells = self.study.axes.cells_at(TIME, position)
            area_facts = self._cell_facts_of_panel().iloc[cells].drop(columns="weight").reset_index(drop=True)
            quantiles = Quantiles(self.quantiles["cells"].values[cells]) if quantiles else None

        view = replace(
            self,
            draws=tree_of_period(self.draws, position),
            area_facts=area_facts,
            cell_facts=None,
            quantiles={"areas": quantiles} if quantiles else {},
            cache=remember(self, ("period", position), dict),
        )
        vars(view)["model"] = self.model  # Each of many periods would otherwise build the same model again.
        return view

    # Coefficients that vary.

    @property
    def varying_covariates(self) -> list[str]:
        """The covariates whose coefficients vary, with "Intercept" for `varying(1)`."""
        return list(self.varying_draws)

    @cached_property
    def varying_draws(self) -> dict[str, VaryingDraws]:
        """The draws of each varying coefficient, by its covariate."""
        axes = self.study.axes if self.periods else self.study.axes.only(AREA)
        return read_varying(self.draws, axes)

    def varying_coefficient(self, covariate: str) -> VaryingDraws:
        """Give the draws of one varying coefficient.

        Parameters
        ----------
        covariate : str
            One of `varying_covariates`.

        Returns
        -------
        VaryingDraws
            Its entry in `varying_draws`.

        Examples
        --------
        >>> [fit.varying_coefficient(name).draws("spatial") for name in fit.varying_covariates]
        """
        if covariate not in self.varying_draws:
            raise unknown("varying coefficient of", covariate, self.varying_draws, "covariate")
        return self.varying_draws[covariate]

    def varying(self, covariate: str, part: TablePart = "total", level: float = 0.95) -> pd.DataFrame:
        """Summarise a coefficient that `varying()` lets differ between areas and periods.

        Parameters
        ----------
        covariate : str
            One of `varying_covariates`.
        part : {"total", "spatial", "temporal"}, default "total"
            The whole coefficient in each area and period, or how each area or each period departs from its average.
        level : float, default 0.95
            The probability inside each interval.

        Returns
        -------
        pandas.DataFrame
            `mean`, `sd`, `lower` and `upper` on the scale of the link, indexed by the areas' ids, or for "temporal" by
            the periods. A panel's total has a column `time`. A clustered spatial part has each area's `cluster`.

        Examples
        --------
        >>> formula = "cases ~ varying(x2)"
        >>> fitted = sa.fit(sa.example("south-carolina-simulated"), formula, expected="expected")  # doctest: +SKIP
        >>> fitted.varying("x2", "spatial")  # doctest: +SKIP
        """
        check_level(level)
        return self.varying_coefficient(covariate).table(part, level)

    def selection(self) -> pd.DataFrame:
        """Say how each coefficient with `select=True` varies, if the covariate matters at all.

        Returns
        -------
        pandas.DataFrame
            A row for each such `covariate`, with the probabilities that it has no effect (`none`), one effect
            (`fixed`), or one that varies between areas (`spatial`), over time (`temporal`), or in `both` ways.

        Examples
        --------
        >>> fit.selection()
        """
        return selection_table(self.varying_draws)

    def inclusion(self) -> pd.DataFrame:
        """Give the evidence for each part of each coefficient with `select=True`.

        Returns
        -------
        pandas.DataFrame
            A row for each `covariate` and `part` (fixed, spatial or temporal): its `prior` and posterior `probability`
            of being in the model, and the `bayes_factor`, which is the ratio of their odds.

        Examples
        --------
        >>> fit.inclusion()
        """
        return inclusion_table(self.varying_draws)

    def shared_clusters(self, covariate: str) -> pd.DataFrame:
        """Give the probability that two areas are in one cluster of a varying coefficient.

        Parameters
        ----------
        covariate : str
            One of `varying_covariates`, with `space="dp"` or `space="spatial_dp"`.

        Returns
        -------
        pandas.DataFrame
            A square table, with the areas' ids as its rows and its columns.

        Examples
        --------
        >>> formula = 'cases ~ varying(x2, space="dp")'
        >>> fitted = sa.fit(sa.example("south-carolina-simulated"), formula, expected="expected")  # doctest: +SKIP
        >>> fitted.shared_clusters("x2")  # doctest: +SKIP
        """
        ids = self.study.shapes.index
        return pd.DataFrame(self.varying_coefficient(covariate).together(), index=ids, columns=ids)

    # Showing, saving and publishing.

    @property
    def plot(self) -> Provided:
        """Maps and charts, as in `fit.plot.map()`. `help(fit.plot)` lists them."""
        return Service.FIT_PLOTS(self)

    def to_dict(self, level: float = 0.95, threshold: float | None = None) -> Record:
        """Give everything that `spatialapp fit --json` prints.

        Parameters
        ----------
        level : float, default 0.95
            The probability inside each interval.
        threshold : float, optional
            The value that exceedance probabilities are about. By default the fit's `threshold`.

        Returns
        -------
        dict
            Plain values that JSON can hold, with None for undefined numbers. The keys are `model`, `parameters`,
            `ratios`, `marginal_effects`, `contrasts`, `curves`, `threshold`, `areas`, `fitted_is`, `criteria`,
            `scoring`, `checks`, `diagnostics`, `ledger` and `warnings`. A panel adds `trend` and `time_effects`, and
            `varying()` adds `varying`, and under selection `selection` and `inclusion`.

        Examples
        --------
        >>> fit.to_dict()["criteria"]
        """
        areas = pd.DataFrame(self.areas(level, threshold).drop(columns="geometry")).rename_axis("id")
        parameters = self.summary(level).join(self.priors()[["prior", "prior_overlap"]])
        curves = {name: self.curve(name, level) for name in self.mean_function.worth_drawing}
        moran = self.checks.residual_moran

        record = {
            "model": asdict(self.spec) | {"priors": dict(self.spec.priors)},
            "parameters": parameters.to_dict("index"),
            "ratios": self.ratios(level=level).to_dict("index") if self.likelihood.link.ratio else {},
            "marginal_effects": self.marginal_effects(level).to_dict("index"),
            "contrasts": _rows(self.contrasts(level=level)),
            "curves": {name: curve.to_dict("records") for name, curve in curves.items()},
            "threshold": self.threshold if threshold is None else threshold,
            "areas": _rows(areas),
            "fitted_is": self.fitted_sentence,
            "criteria": dict(self.scores),
            "scoring": self.scoring.to_dict(),
            "checks": {
                "predictive": self.checks.predictive.to_dict("index"),
                "mean_variance": self.checks.mean_variance.to_dict("records"),
                "residual_moran": {"value": moran.value, "p": moran.p} if moran else None,
            },
            "diagnostics": asdict(self.diagnostics),
            "ledger": self.ledger().to_dict("index"),
        }
        if self.periods:
            record["trend"] = _rows(self.trend(level=level))
            record["time_effects"] = _rows(self.time_effects(level))
        record |= varying_records(self.varying_draws, level)
        record["warnings"] = list(self.warnings)
        return plain(record)

    def save(self, path: FilePath) -> None:
        """Write the fit, with all its data, to one file that `read_fit` opens. No count is hidden in it.

        Parameters
        ----------
        path : str or pathlib.Path
            The file, by custom with the extension .spatialapp.

        Examples
        --------
        >>> fit.save("sids.spatialapp")
        >>> sa.read_fit("sids.spatialapp")
        """
        Service.SAVE_FIT(self, path)

    def export(
        self,
        to: FilePath | Sequence[FilePath],
        *,
        fit: str | None = None,
        what: str | None = None,
        title: str | None = None,
        classes: str | Sequence[float] | None = None,
        period: Label | None = None,
        level: float = 0.95,
        threshold: float | None = None,
        hide_below: int | None = None,
        flag_above: float | None = None,
        hide_estimates: bool = False,
        refit: bool = False,
        progress: Progress | None = None,
    ) -> None:
        """Write a report, map, table, GIS file, draws, script or recipe, as the file's extension says.

        Parameters
        ----------
        to : str or pathlib.Path, or a list of them
            The file or files. Reports are .html and .docx; maps .png, .svg and .pdf; tables .csv, .xlsx and .tex;
            results on the map .gpkg and .geojson; draws .nc; code .py and .ipynb; a recipe .spatialapp.
        fit : str, optional
            As in `Project.export`. It is not needed here, where the only fit is this one, named "Fit 1".
        what : str, optional
            The table, such as "areas" or "parameters", or the map, such as "fitted" or "exceedance". The error for an
            unknown name lists those that the fit has.
        title : str, optional
            The title of a report, a map or a LaTeX table.
        classes : str or list of float, optional
            A map's classes: a scheme such as "quantiles:5", or rising breaks such as [0.5, 1, 2].
        period : int, float or str, optional
            The one period of a panel to map. By default the periods are pooled.
        level : float, default 0.95
            The probability inside each interval.
        threshold : float, optional
            The value that exceedance probabilities are about. By default the fit's `threshold`.
        hide_below : int, optional
            Hide counts under this number. Without `refit`, a statistician can work most of them back.
        flag_above : float, optional
            Mark an estimate as unreliable if its sd is over this share of its size. With `hide_below` it is 0.3 unless
            given.
        hide_estimates : bool, default False
            Also hide the estimates of the areas that have a hidden count.
        refit : bool, default False
            Publish everything from a new fit that knows of the hidden counts only that they are hidden.
        progress : callable, optional
            Is told how far any refit has come, as in `spatialapp.fit`.

        Examples
        --------
        >>> fit.export("areas.csv")
        >>> fit.export("report.docx", hide_below=5, refit=True)  # doctest: +SKIP
        """
        Service.EXPORT(
            self,
            to,
            fit=fit,
            what=what,
            title=title,
            classes=classes,
            period=period,
            level=level,
            threshold=threshold,
            hide_below=hide_below,
            flag_above=flag_above,
            hide_estimates=hide_estimates,
            refit=refit,
            progress=progress,
        )

    def __getstate__(self) -> dict[str, object]:
        """Only the fields go to another process. A model's terms hold functions, which cannot, and are rebuilt."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __repr__(self) -> str:
        return f"Fit({self.spec.formula!r}, family={self.spec.family!r}, verdict={self.verdict!r})"

    def _repr_html_(self) -> str:
        warnings = "".join(f"<li>{escape(warning)}</li>" for warning in self.warnings)
        table = self.summary().to_html(float_format="{:.4g}".format)
        return f"<p><code>{escape(repr(self))}</code></p>{table}<ul>{warnings}</ul>"


def remember(fit: Fit, key: Hashable, compute: Callable[[], _T]) -> _T:
    """What `compute` gives, worked out once for this fit and kept in its `cache` under `key`."""
    if key not in fit.cache:
        fit.cache[key] = compute()
    return cast(_T, fit.cache[key])


def area_table(fit: Fit, level: float, threshold: float | None, *, only_fitted: bool = False) -> gpd.GeoDataFrame:
    """`Fit.areas`. With `only_fitted`, the draws of the effects and other quantities are spared summarising."""
    check_level(level)
    if fit.periods:
        views = (fit._view(position) for position in range(len(fit.periods)))
        return panel.stack_periods(
            fit.study, [area_table(view, level, threshold, only_fitted=only_fitted) for view in views]
        )

    def summarise(name: str) -> pd.DataFrame:
        return summaries.area_table({name: fit.area_draws(name)}, level, fit.threshold, fit.quantiles.get("areas"))

    names = ["fitted"] if only_fitted else fit._area_quantities
    estimates = [remember(fit, ("areas", name, level), partial(summarise, name)) for name in names]
    table = pd.concat([fit.area_facts[["observed"]], *estimates, fit.area_facts.drop(columns="observed")], axis=1)
    if threshold is not None:
        table["exceedance"] = fit.exceedance(threshold)
    table.insert(0, "name", fit.study.labels)

    shapes = fit.study.shapes.rename("geometry")
    return gpd.GeoDataFrame(table.set_axis(shapes.index), geometry=shapes)


def check_whole(fit: Fit) -> None:
    """Refuse what `period` or `pooled` returned, where the draws of every period are needed."""
    if fit.study.time and not fit.periods:
        raise InputError("This needs the whole fit to a panel, not one period of it or all pooled. Use that.", "fit")


def posterior_of(fit: Fit, positions: np.ndarray) -> Posterior:
    """A fit's draws at these positions among its joined chains, in the form from which predictors are rebuilt."""
    if any(term.over == "cells" for term in fit.model.terms):
        check_whole(fit)
    return read_posterior(fit.model, fit.draws, positions)


def thinned_posterior(fit: Fit, most: int) -> Posterior:
    """The same for up to `most` draws, evenly spaced."""
    return posterior_of(fit, spaced_positions(fit.diagnostics.chains * fit.diagnostics.draws, most))


def _rows(table: pd.DataFrame) -> list[Record]:
    """A record for each row, starting with its index."""
    return cast(list[Record], table.reset_index().to_dict("records"))
