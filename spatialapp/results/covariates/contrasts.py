"""Contrasts and curves as plain values: what the mean does as one variable changes, at stated values of the others."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from spatialapp.models.resolving.surface import Value, Variable


class Estimate(NamedTuple):
    """A ratio's median where the link gives ratios, and otherwise a difference's mean, with its interval.

    Attributes
    ----------
    estimate : float
        The ratio or the difference.
    lower, upper : float
        The ends of its equal-tailed interval.

    Examples
    --------
    >>> fit.mean_function.contrasts()[0].result.lower
    """

    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Held:
    """Where the variables that one variable interacts with are held. `str` of it says so in words.

    Attributes
    ----------
    at : mapping of Variable to float or str
        Those that are held at one value or level.
    averaged : tuple of Variable
        The factors that are averaged over their levels.

    Examples
    --------
    >>> str(fit.mean_function.contrasts()[0].held)
    """

    at: Mapping[Variable, Value]
    averaged: tuple[Variable, ...] = ()

    def __str__(self) -> str:
        values = [f"{variable.name} = {as_text(value)}" for variable, value in self.at.items()]
        averages = [f"averaged over {factor.name}" for factor in self.averaged]
        return ", ".join([*values, *averages])


@dataclass(frozen=True, eq=False)
class Contrast:
    """What one change in one variable does to the mean.

    Attributes
    ----------
    variable : Variable
        The variable that changes.
    start : float, str or None
        Its value or level before the change. None for a straight line, on which that makes no difference.
    end : float or str
        Its value or level after the change. Without a `start`, how much it rises by.
    held : Held
        Where the variables that it interacts with are.
    result : Estimate
        The ratio or the difference.

    Examples
    --------
    >>> contrast = fit.mean_function.contrasts()[0]
    >>> contrast.change, contrast.result
    """

    variable: Variable
    start: Value | None
    end: Value
    held: Held
    result: Estimate

    @property
    def change(self) -> str:
        """The change in a few words, such as "per 10", "urban against rural" or "20 to 35"."""
        if self.start is None:
            return f"per {as_text(self.end)}"
        if self.variable.levels:
            return f"{self.end} against {self.start}"
        return f"{as_text(self.start)} to {as_text(self.end)}"


@dataclass(frozen=True, eq=False)
class Curve:
    """The mean along the whole range of a numeric variable.

    Attributes
    ----------
    variable : Variable
        The variable that changes.
    reference : float
        Its value against which the ratios or differences are taken.
    lines : mapping of Held to pandas.DataFrame
        For each setting of the variables that it interacts with, a table of `value`, `estimate`, `lower` and `upper`.

    Examples
    --------
    >>> fit.mean_function.curve(fit.slopes[0]).reference
    """

    variable: Variable
    reference: float
    lines: Mapping[Held, pd.DataFrame]

    def table(self) -> pd.DataFrame:
        """Put all the lines in one table.

        Returns
        -------
        pandas.DataFrame
            As `Fit.curve` returns it.

        Examples
        --------
        >>> fit.mean_function.curve(fit.slopes[0]).table()
        """
        lines = [line.assign(reference=self.reference, at=str(held)) for held, line in self.lines.items()]
        return pd.concat(lines, ignore_index=True)


def contrast_table(contrasts: Iterable[Contrast]) -> pd.DataFrame:
    """A row for each contrast, as `Fit.contrasts` returns them."""
    rows = [(contrast.variable.name, contrast.change, str(contrast.held), *contrast.result) for contrast in contrasts]
    return pd.DataFrame(rows, columns=["variable", "change", "at", *Estimate._fields]).set_index("variable")


def as_text(value: Value) -> str:
    """A level as it is, or a number without trailing zeros or a sign on 0."""
    return value if isinstance(value, str) else f"{value:z.10g}"
