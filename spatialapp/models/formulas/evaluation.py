"""Works out a formula's arithmetic on a study, by walking its trees. No text of the user's is ever run."""

import ast
import operator
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.models.formulas.formula import Formula, parse
from spatialapp.models.formulas.lags import neighbours_mean
from spatialapp.models.formulas.tokens import term_names
from spatialapp.models.formulas.trees import constant_value, function_name
from spatialapp.models.formulas.variables import is_constant, key_of

_ARITHMETIC: dict[type[ast.operator], Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
# Each takes the values to transform, and those that its argument has in the data.
_TRANSFORMS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "I": lambda x, data: x,
    "log": lambda x, data: np.log(x),
    "sqrt": lambda x, data: np.sqrt(x),
    "center": lambda x, data: x - np.nanmean(data),
    "scale": lambda x, data: (x - np.nanmean(data)) / np.nanstd(data, ddof=1),
}
# A whole number can be written that no float holds.
_LARGEST_NUMBER = 1e300


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Turns the trees of one formula into numbers.

    Attributes
    ----------
    formula
        The formula that the trees are from.
    study
        The data.
    observed
        (cell,) The outcome that `lag()` averages. Without it, `lag()` is refused.
    weights
        (cell,) That outcome's denominators, which weight its overall value.
    alone
        The lag of an area with no observed neighbour, unless the formula says. None stands for the overall value.
    """

    formula: Formula
    study: Study
    observed: np.ndarray | None = None
    weights: np.ndarray | None = None
    alone: float | None = None

    @classmethod
    def with_any_outcome(cls, formula: Formula, study: Study) -> "Evaluator":
        """For questions about a design that do not depend on the values of `lag()`."""
        return cls(formula, study, observed=np.ones(study.axes.size))

    def numbers(self, node: ast.expr) -> np.ndarray:
        """(row,) An arithmetic expression; NaN where a value is blank."""
        if isinstance(node, ast.Name):
            return self.study.numbers(self.formula.column(node), self.formula.field)

        number = constant_value(node)
        if isinstance(number, int | float) and abs(number) < _LARGEST_NUMBER:
            return np.full(len(self.study.table), float(number))

        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            return -self.numbers(node.operand)
        if isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            return self._apply(node, _ARITHMETIC[type(node.op)], node.left, node.right)
        if isinstance(node, ast.Call):
            return self._call(node)
        raise self.unusable(node)

    def at(self, node: ast.expr, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """An expression that `numbers` takes, at other `values` of all its variables, which are given by their keys."""
        if key_of(node) in values:
            return values[key_of(node)]
        if isinstance(node, ast.UnaryOp):
            return -self.at(node.operand, values)
        if isinstance(node, ast.BinOp):
            return np.asarray(_ARITHMETIC[type(node.op)](self.at(node.left, values), self.at(node.right, values)))
        if isinstance(node, ast.Call):
            argument = node.args[0]
            return _TRANSFORMS[function_name(node)](self.at(argument, values), self.numbers(argument))
        return self.numbers(node)[:1]  # a constant

    def unusable(self, node: ast.expr) -> InputError:
        """The error for a tree that has no meaning where it stands."""
        if function_name(node) in term_names():
            advice = "Add a spatial term with +, on its own"
        else:
            advice = "Put arithmetic inside I(), as in I(x / 10), and give each function one argument"
        return InputError(f"'{self.formula.text(node)}' cannot be used there. {advice}.", self.formula.field)

    def _call(self, node: ast.Call) -> np.ndarray:
        name = function_name(node)
        if name in _TRANSFORMS and len(node.args) == 1 and not node.keywords:
            return self._apply(node, lambda x: _TRANSFORMS[name](x, x), node.args[0])

        has_something_to_lag = len(node.args) == 1 or (not node.args and self.observed is not None)
        if name == "lag" and has_something_to_lag:
            return self._lag(node)
        raise self.unusable(node)

    def _apply(self, node: ast.expr, function: Callable[..., np.ndarray], *operands: ast.expr) -> np.ndarray:
        """The function of the operands. It must be finite in every row where they all are."""
        values = [self.numbers(operand) for operand in operands]
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            result = function(*values)

        given = np.isfinite(values).all(axis=0)
        undefined = given & ~np.isfinite(result)
        if undefined.any():
            raise InputError(
                f"{self.formula.text(node)} is not defined in {self.study.where(undefined)}: it takes the log of zero, "
                "divides by zero or the like. Correct these values or change the expression.",
                self.formula.field,
            )
        return np.where(given, result, np.nan)

    def _lag(self, node: ast.Call) -> np.ndarray:
        alone = self._alone_option(node) if node.keywords else self.alone
        if node.args:
            by_cell = self.study.by_cell().pool(self.numbers(node.args[0]))
            lagged = neighbours_mean(self.study, by_cell, weights=None, alone=alone)
        else:
            lagged = neighbours_mean(self.study, np.asarray(self.observed), weights=self.weights, alone=alone)
        return lagged[self.study.axes.cell_of_row]

    def _alone_option(self, node: ast.Call) -> float:
        option, *others = node.keywords
        is_word = isinstance(constant_value(option.value), str)
        if option.arg != "alone" or others or is_word or not is_constant(option.value):
            raise InputError(
                "lag() takes one argument: the number for an area with no observed neighbour, as in lag(alone=0).",
                self.formula.field,
            )
        return self.numbers(option.value)[0]


def response_values(study: Study, text: str) -> np.ndarray:
    """(row,) The left side of a formula; NaN where it is blank."""
    formula = parse(text)
    assert formula.response is not None
    return Evaluator(formula, study).numbers(formula.response)
