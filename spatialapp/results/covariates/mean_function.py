"""The fitted mean as a function of its variables.

Between two rows a and b of the design, the predictor differs by (b - a)' beta in each draw. With a log or logit link
the exponential of that is a rate ratio or an odds ratio, and its median is reported, which does not depend on the
scale. With any other link, the mean of the difference itself is reported.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from spatialapp.errors import check_level, unknown
from spatialapp.models.resolving.surface import Surface, Value, Variable
from spatialapp.results.covariates.contrasts import Contrast, Curve, Estimate
from spatialapp.results.covariates.settings import changes_of, check_value, landmarks_of, settings_of, usual_increase
from spatialapp.results.covariates.slopes import ratio_slopes

CURVE_POINTS = 61


@dataclass(frozen=True, eq=False, repr=False)
class MeanFunction:
    """The fitted mean as a function of its covariates. `Fit.ratios`, `Fit.contrasts` and `Fit.curve` are read from it.

    Attributes
    ----------
    surface : Surface
        The design of the mean, as a function of its variables.
    coefficients : numpy.ndarray
        The draws of the mean's coefficients, as (draw, coefficient).
    gives_ratios : bool
        Whether the link makes changes ratios, as the log and the logit do. Otherwise they are differences.

    Examples
    --------
    >>> list(fit.mean_function.variables)
    """

    surface: Surface
    coefficients: np.ndarray
    gives_ratios: bool

    @property
    def variables(self) -> dict[str, Variable]:
        """The variables of the mean, by name."""
        return {variable.shown.name: variable.shown for variable in self.surface.variables.values()}

    @property
    def numeric_names(self) -> list[str]:
        """What `per` may name: each numeric variable, and any one expression that it enters through."""
        names = []
        for variable in self._numeric_variables.values():
            names.append(variable.name)
            if variable.through:
                names.append(variable.through.name)
        return names

    @property
    def worth_drawing(self) -> list[str]:
        """The numeric variables that one number does not describe, because they bend or interact."""
        return [name for name, variable in self._numeric_variables.items() if variable.curved or variable.partners]

    @property
    def usual_increases(self) -> dict[str, float]:
        """For each straight line, a round rise near its variable's interquartile range; 1 for an indicator.

        Sentences and forest plots start from these. A factor or a curve has none: see `contrasts`.
        """
        variables = self._numeric_variables
        return {name: usual_increase(variable) for name, variable in variables.items() if not variable.curved}

    def ratios(self, per: Mapping[str, float] | None = None, level: float = 0.95) -> pd.DataFrame:
        """Give one ratio for each variable, at the covariates' means. The link must give ratios.

        Parameters
        ----------
        per : dict of str to float, optional
            The rise in each of these variables that its ratio is for. For the others it is 1.
        level : float, default 0.95
            The probability inside each interval.

        Returns
        -------
        pandas.DataFrame
            As `Fit.ratios` returns it.

        Examples
        --------
        >>> fit.mean_function.ratios()
        """
        check_level(level)
        slopes = ratio_slopes(self.surface)
        per = per or {}
        for name in per:
            if name not in slopes:
                raise unknown("covariate", name, slopes, "per")

        rows = []
        for name, slope in slopes.items():
            rise = per.get(name, 1.0)
            rows.append((*self._estimate(rise * slope.gradient, level), rise))
        index = pd.Index(list(slopes), name="parameter")
        table = pd.DataFrame(rows, index=index, columns=["ratio", "lower", "upper", "per"], dtype=float)

        conditions = [slope.at for slope in slopes.values()]
        return table.assign(at=conditions) if any(conditions) else table

    def contrasts(
        self, per: Mapping[str, float] | None = None, level: float = 0.95, at: Mapping[str, Value] | None = None
    ) -> list[Contrast]:
        """Read each variable: each level against the baseline, a rise along a line, or steps along a curve.

        Parameters
        ----------
        per : dict of str to float, optional
            How much each of these numeric variables rises by.
        level : float, default 0.95
            The probability inside each interval.
        at : dict of str to float or str, optional
            Where to hold the variables that others interact with.

        Returns
        -------
        list of Contrast
            The rows of `Fit.contrasts`, as values.

        Examples
        --------
        >>> fit.mean_function.contrasts(per=fit.mean_function.usual_increases)
        """
        check_level(level)
        fixed = self._check_fixed_values(at)
        per = per or {}
        for name in per:
            if name not in self.numeric_names:
                raise unknown("numeric covariate", name, self.numeric_names, "per")

        contrasts = []
        for variable in self.variables.values():
            # With `per` on log(x), it is log(x) that rises.
            changing = variable.through if variable.through and variable.through.name in per else variable
            settings = settings_of(self.surface.partners(changing), fixed)
            for held, (start, end) in product(settings, changes_of(changing, per)):
                before = self.surface.row({**held.at, changing: 0.0 if start is None else start})
                after = self.surface.row({**held.at, changing: end})
                result = self._estimate(after - before, level)
                contrasts.append(Contrast(variable=changing, start=start, end=end, held=held, result=result))
        return contrasts

    def curve(self, name: str, level: float = 0.95, at: Mapping[str, Value] | None = None) -> Curve:
        """Read a numeric variable over its whole range in the data.

        Parameters
        ----------
        name : str
            The variable.
        level : float, default 0.95
            The probability inside each interval.
        at : dict of str to float or str, optional
            Where to hold the variables that it interacts with. Its own value here is the reference, which is
            otherwise about its median.

        Returns
        -------
        Curve
            What `Fit.curve` makes its table from.

        Examples
        --------
        >>> fit.mean_function.curve(fit.slopes[0])
        """
        check_level(level)
        if name not in self._numeric_variables:
            raise unknown("numeric covariate", name, self._numeric_variables, "variable")
        variable = self._numeric_variables[name]
        fixed = self._check_fixed_values(at)

        reference = float(fixed.get(variable, landmarks_of(variable).middle))
        grid = np.linspace(variable.values.min(), variable.values.max(), CURVE_POINTS)
        values = np.union1d(grid, reference)

        lines = {}
        for held in settings_of(self.surface.partners(variable), fixed):
            rows = self.surface.rows({**held.at, variable: values})
            reference_row = rows[np.searchsorted(values, reference)]
            line = pd.DataFrame([self._estimate(difference, level) for difference in rows - reference_row])
            line.insert(0, "value", values)
            lines[held] = line
        return Curve(variable, reference, lines)

    @property
    def _numeric_variables(self) -> dict[str, Variable]:
        return {name: variable for name, variable in self.variables.items() if not variable.levels}

    def _check_fixed_values(self, at: Mapping[str, Value] | None) -> dict[Variable, Value]:
        at = at or {}
        variables = self.variables
        for name in at:
            if name not in variables:
                raise unknown("covariate", name, variables, "at")
        return {variables[name]: check_value(variables[name], value, "at") for name, value in at.items()}

    def _estimate(self, difference: np.ndarray, level: float) -> Estimate:
        """Of the change in the mean between two rows of its design that differ by this much."""
        draws = self.coefficients @ difference
        with np.errstate(over="ignore", invalid="ignore"):
            if self.gives_ratios:
                draws = np.exp(draws)
            lower, median, upper = np.quantile(draws, [(1 - level) / 2, 0.5, (1 + level) / 2])
        estimate = median if self.gives_ratios else draws.mean()
        return Estimate(float(estimate), float(lower), float(upper))
