"""Parameters and effects in words, for readers who never typed their names."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from spatialapp.models.families import Form
from spatialapp.models.parameters.names import (
    ALL_COEFFICIENTS,
    DISPERSION,
    INVERSE_DISPERSION,
    LAG,
    Name,
    Role,
)
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.resolving.resolved import Model
from spatialapp.models.terms import TERMS
from spatialapp.results.fit import Fit

_LAG_COEFFICIENT = Name.of_coefficient(LAG)
_LAG_TITLE = "Neighbours' outcome"
# These have their titles whatever the model.
_FIXED_TITLES = {
    _LAG_COEFFICIENT: _LAG_TITLE,
    DISPERSION: "Dispersion",
    INVERSE_DISPERSION: "1 / dispersion",
    ALL_COEFFICIENTS: "All coefficients",
}
_PREDICTORS = {"dispersion": "Dispersion", "zero": "Extra zeros"}
_PLACES_OF_EFFECTS = {"dispersion": "in the dispersion", "zero": "in the zero part"}
# A quantity that is not here, such as sd or precision, is its own word.
_QUANTITIES = {
    "rho": "strength of dependence",
    "alpha": "strength of dependence",
    "psi": "strength of dependence",
    "dependence": "dependence from −1 to 1",
    "mixing": "spatial share",
    "range": "range in km",
    "concentration": "readiness to form clusters",
    "lambda": "shape of the clusters' link",
    "inclusion": "prior chance of each part",
}
_COMPONENTS = {"spatial": "spatial part", "iid": "independent part", "temporal": "temporal part", "weights": "weights"}


@dataclass(frozen=True, eq=False)
class Titles:
    """The titles of the parameters and effects of one or more models, looked up by their printed names.

    A name that is not among `parameters` or `effects` stays as it is. So does one in `kept`, which holds the user's own
    columns. `form` is that of the dispersion, if all the models have the same.
    """

    parameters: Mapping[str, Name]
    effects: Mapping[str, Name]
    kept: frozenset[str]
    form: Form | None = None

    @classmethod
    def of(cls, *sources: Fit | Model) -> Self:
        """For all the fits or models whose names may occur."""
        parameters = {str(name): name for name in _FIXED_TITLES}
        effects: dict[str, Name] = {}
        columns: set[str] = set()
        forms = set()
        for source in sources:
            model = source.model if isinstance(source, Fit) else source
            parameters |= model.parameter_names
            effects |= model.effect_names
            columns.update(model.study.table.columns)
            forms.add(model.likelihood.form)
        return cls(parameters, effects, frozenset(columns), form=forms.pop() if len(forms) == 1 else None)

    def keeping(self, names: Iterable[str]) -> Self:
        """The same titles, with these names of the user's left as they are too."""
        return replace(self, kept=self.kept.union(names))

    def parameter(self, printed: str) -> str:
        """Such as "Dispersion, Intrinsic CAR: sd" for "dispersion:icar.sd"."""
        if printed in self.kept or printed not in self.parameters:
            return printed
        name = self.parameters[printed]
        if name.at_means:
            return f"{self.parameter(str(replace(name, at_means=False)))}, at the covariates' means"
        if name in _FIXED_TITLES:
            return _FIXED_TITLES[name]

        title = self._title_within_predictor(name)
        if name.predictor == "mean":
            return title
        separator = "," if ": " in title else ":"  # One colon is enough.
        return f"{_PREDICTORS[name.predictor]}{separator} {title}"

    def of_prior(self, parameter: Parameter) -> str:
        """What a parameter's prior is on. For a coefficient, it says where the covariates are, if that matters."""
        title = self.parameter(parameter.address)
        return f"{title}, at covariates of 0" if parameter.depends_on_zeros and not parameter.centred else title

    def effect(self, printed: str) -> str:
        """Such as "BYM2 effect, smooth part" for "bym2.spatial"."""
        return title_of_effect(self.effects[printed], self.form) if printed in self.effects else printed

    def choices(self, names: Iterable[str]) -> dict[str, str]:
        """These parameters by their titles, as a list of choices takes them."""
        return {self.parameter(name): name for name in names}

    def in_sentence(self, sentence: str) -> str:
        """A sentence of the library's, with titles in place of the printed names of parameters."""
        return self._finder.sub(lambda found: self._replacements[found[0]], sentence)

    def _title_within_predictor(self, name: Name) -> str:
        if name.is_outcome_lag and LAG not in self.kept:
            return _LAG_TITLE
        if name.is_coefficient:
            return str(name.column)
        if name.term is None or name.quantity is None:
            return str(name)

        title = f"{_title_of_term(name, name.term)}: {_QUANTITIES.get(name.quantity, name.quantity)}"
        return f"{title} of the {_COMPONENTS[name.component]}" if name.component else title

    @cached_property
    def _replacements(self) -> dict[str, str]:
        """The titles of the names that cannot be ordinary words. "lag" can, so it counts only in quotes."""
        replacements = {f"'{_LAG_COEFFICIENT}'": f"'{self.parameter(str(_LAG_COEFFICIENT))}'"}
        for printed, name in self.parameters.items():
            if name.term or name.at_means or name == INVERSE_DISPERSION or printed in self.kept:
                replacements[printed] = self.parameter(printed)
            elif name.is_coefficient and name.predictor != "mean":
                replacements[printed] = f"{_PREDICTORS[name.predictor]}: {self._title_within_predictor(name)}"
        return replacements

    @cached_property
    def _finder(self) -> re.Pattern[str]:
        """Finds the very texts of `_replacements`, as whole words. Where one starts another, the longer wins."""
        longest_first = sorted(self._replacements, key=len, reverse=True)
        return re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, longest_first))})(?!\w)")


def _title_of_term(name: Name, term: str) -> str:
    if name.is_varying:
        return str(name.column)
    title = TERMS[term].title
    if name.type is not None:
        return f"{title} type {name.type}"
    return f"{title} per {name.column}" if name.column else title


def direction_of(form: Form) -> str:
    """Which way a dispersion runs. A precision, a size and a shape fall as the spread rises."""
    return f"higher means {'more' if form.more_spread else 'less'} spread"


def dispersion_sentences(model: Model) -> list[str]:
    """How to read the parameters of the dispersion, if the model has one."""
    form = model.likelihood.form
    if form is None:
        return []
    sentence = f"The dispersion is the {form.symbol} parameter: {direction_of(form)}"
    if model.predictors[1].constant:
        return [f"{sentence}."]
    return [f"{sentence}, and so does a positive coefficient or effect in it."]


def title_of_effect(name: Name, form: Form | None = None) -> str:
    """The title of the map or the chart of an effect. Given the `form`, one in the dispersion says how it runs."""
    if name.role is Role.SUMMED_EFFECT:
        return "Spatial effect"
    if name.is_outcome_lag:
        title = f"{_LAG_TITLE} effect"
    elif name.term in TERMS:
        title = TERMS[name.term].effect_title
    else:
        return str(name)

    if name.type is not None:
        title += f" (type {name.type})"
    if name.component:
        title += ", smooth part"
    if name.predictor != "mean":
        title += f" {_PLACES_OF_EFFECTS[name.predictor]}"
    if name.predictor == "dispersion" and form:
        title += f" ({direction_of(form)})"
    return title
