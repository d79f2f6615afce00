"""Refits one model under several priors, and says whether the conclusion moved."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from spatialapp.data.study import Study
from spatialapp.errors import InputError, count, listing
from spatialapp.models.model import resolve
from spatialapp.models.priors import rounded
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.results.fit import Fit
from spatialapp.results.fitting import run_fit

FLAG = 0.8
"""An area is flagged when its exceedance probability is above this."""
# A flag counts as changed only if it clears the cut-off by this much both ways, which Monte Carlo error does not.
MARGIN = 0.04
MOVED_SD, MOVED_SHARE = 0.5, 0.05


def plan(
    study: Study, spec: ModelSpec, sampling: Sampling, vary: str, priors: Iterable[str]
) -> tuple[str, dict[str, Callable[..., Fit]]]:
    """The parameter that `vary` addresses, and a checked task for each prior."""
    labels = list(dict.fromkeys(str(text).strip() for text in ([priors] if isinstance(priors, str) else priors)))
    if not labels:
        raise InputError("A sweep needs at least one prior to try, such as half_normal(1).", "prior")
    parameters = resolve(study, spec).parameters
    varied = next((parameter for parameter in parameters if vary in parameter.scales), None)
    others = replace(spec, priors=tuple(pair for pair in spec.priors if not varied or pair[0] not in varied.scales))
    specs = {label: others.with_priors({vary: label}) for label in labels}
    for each in specs.values():
        resolve(study, each)
    if varied is None:
        varied = next((parameter for parameter in parameters if parameter.title == "slope"), parameters[0])
    shown = "dispersion" if "dispersion" in varied.scales else varied.name
    return shown, {label: partial(run_fit, study, each, sampling) for label, each in specs.items()}


def suggested(study: Study, spec: ModelSpec) -> dict[str, list[str]]:
    """For each name that a sweep can vary, priors worth trying. Spreads come first."""
    sets: dict[str, list[str]] = {}
    coefficients: dict[str, list[str]] = {}
    for parameter in resolve(study, replace(spec, priors=())).parameters:
        kind, numbers = parameter.prior.kind, parameter.prior.arguments
        for name in parameter.scales:
            if name == "inverse_dispersion" or ".precision" in name:
                sets[name] = [f"gamma({alpha:g}, {alpha:g})" for alpha in (0.1, 0.01, 1e-3, 1e-4, 1e-6, 1e-8)]
            elif name != parameter.address:
                continue
            elif kind == "normal":
                coefficients[name] = [f"normal({numbers[0]:g}, {rounded(k * numbers[1]):g})" for k in (0.1, 1, 10)]
            elif parameter.spectrum or parameter.bounds == (0, 1):
                sets[name] = [*[str(parameter.prior)] * (kind == "pc"), "uniform(0, 1)", "beta(1, 3)", "beta(3, 1)"]
            elif kind == "pc":
                sets[name] = [f"pc({rounded(k * numbers[0]):g}, {numbers[1]:g})" for k in (0.3, 1, 3)]
                sets[name] += [] if parameter.flipped else [f"half_normal({numbers[0]:g})"]
            else:
                sets[name] = [str(parameter.prior), "uniform(0, 1)", "normal(0, 0.3)"]
    return sets | coefficients | {"coefficients": ["normal(0, 10)", "normal(0, 100)", "flat()"]}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """`fits` and the messages of any `failures`, by prior. `parameter` is the one whose prior `vary` names."""

    vary: str
    parameter: str
    fits: Mapping[str, Fit]
    failures: Mapping[str, str] = field(default_factory=dict)

    def table(self) -> pd.DataFrame:
        """One row per prior: the verdict, each parameter's mean and sd, and the criteria."""
        rows: dict[str, dict[str, Any]] = {}
        for label, fit in self.fits.items():
            rows[label] = {"verdict": fit.verdict}
            for name, row in fit.summary().iterrows():
                rows[label] |= {f"{name} mean": row["mean"], f"{name} sd": row["sd"]}
            rows[label] |= {name: fit.scores[name] for name in ("dic", "p_dic", "waic", "elpd_loo")}
        rows |= {label: {"verdict": "failed"} for label in self.failures}
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="prior"))

    def flags(self) -> pd.Series:
        """By area id: flagged as high under "always", "never" or only "sometimes", or "borderline" throughout."""
        fits = self._trusted or list(self.fits.values())
        if not fits:
            raise InputError("No fit of this sweep finished, so there is nothing to map.")
        chances = np.array([fit.exceedance(fits[0].threshold) for fit in fits])
        low, high = chances.min(axis=0), chances.max(axis=0)
        cases = [np.isnan(low), low > FLAG, high <= FLAG, (low < FLAG - MARGIN) & (high > FLAG + MARGIN)]
        kinds = np.select(cases, np.array([None, "always", "never", "sometimes"]), "borderline")
        return pd.Series(kinds, fits[0].study.shapes.index, name="flagged")

    @property
    def sentence(self) -> str:
        fits, left_out = self._trusted, len(self.fits) + len(self.failures) - len(self._trusted)
        aside = f" This leaves out {count(left_out, 'fit')} that failed or must not be used." if left_out else ""
        if len(fits) < 2:
            return f"At least two sound fits are needed to tell whether the conclusion moves.{aside}"
        changed, shift = int((self.flags() == "sometimes").sum()), 0.0
        moved: list[str] = []
        for name in fits[0].slopes:
            rows = pd.DataFrame([fit.summary().loc[name] for fit in fits])
            own = np.ptp(rows["mean"]) / rows["sd"].mean()
            z = rows["mean"].abs() / rows["sd"]
            flips = ((rows["lower"] > 0) | (rows["upper"] < 0)).nunique() > 1 and np.ptp(z) > 0.25
            moved, shift = moved + [name] * bool(own > MOVED_SD or flips), max(shift, own)
        areas = f"{count(changed, 'area')} {'changes' if changed == 1 else 'change'} between flagged and not"
        if moved:
            return f"The conclusion depends on this prior: the estimate for {listing(moved)} moves, and {areas}.{aside}"
        slopes = f"no slope moves by more than {shift:.2f} sd, " if fits[0].slopes else ""
        if changed > MOVED_SHARE * len(fits[0].study.ids):
            return f"The map depends on this prior: {slopes}{'but ' * bool(slopes)}{areas}.{aside}"
        return f"The conclusion holds under {len(fits)} priors: {slopes}{'and ' * bool(slopes)}{areas}.{aside}"

    @property
    def _trusted(self) -> list[Fit]:
        return [fit for fit in self.fits.values() if fit.verdict != "do_not_use"]

    def to_dict(self) -> dict[str, Any]:
        """Everything that `spatialapp sweep --json` prints."""
        return {
            "vary": self.vary,
            "fits": [{"prior": label} | fit.to_dict() for label, fit in self.fits.items()],
            "failures": [{"prior": label, "error": error} for label, error in self.failures.items()],
            "conclusion": self.sentence,
        }

    def __repr__(self) -> str:
        return f"Sweep of {self.vary}\n{self.table().to_string(float_format='{:.4g}'.format)}\n{self.sentence}"

    def _repr_html_(self) -> str:
        return f"{self.table().to_html(float_format='{:.4g}'.format)}<p>{escape(self.sentence)}</p>"
