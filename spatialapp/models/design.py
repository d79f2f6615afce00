"""Evaluates a parsed formula on a study.

Arithmetic is done here. formulaic, which runs Python, is given only generated names to cross and expand.
"""

import ast
import operator
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from spatialapp.data.ids import as_text
from spatialapp.data.numbers import mostly_numbers
from spatialapp.data.periods import cells
from spatialapp.data.study import Study
from spatialapp.errors import InputError, count, listing
from spatialapp.models.formula import Formula, called
from spatialapp.models.terms import TERMS

MAX_COLUMNS = 300
RESERVED = {"Intercept", "lag", "dispersion", "inverse_dispersion", "coefficients", "chain", "draw"}

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_CROSSING = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.MatMult: ":", ast.Div: "/"}
_TRANSFORMS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "I": np.asarray,
    "log": np.log,
    "sqrt": np.sqrt,
    "center": lambda x: x - np.nanmean(x),
    "scale": lambda x: (x - np.nanmean(x)) / np.nanstd(x, ddof=1),
}
_BASES = {"poly": ("degree", 1, 2), "bs": ("df", 3, 4)}  # keyword, least value, default


class Evaluator:
    """Turns the trees of one formula into numbers.

    `observed`, which `lag()` averages, is the outcome per area, or per area and period in a panel.
    """

    def __init__(self, formula: Formula, study: Study, observed: np.ndarray | None = None) -> None:
        self.formula, self.study, self.observed = formula, study, observed
        self._columns: dict[str, Any] = {}
        self._keys: dict[tuple[str, bool], str] = {}
        self._names: dict[str, str] = {}

    def numbers(self, node: ast.expr) -> np.ndarray:
        """An arithmetic expression, per row; NaN where a value is blank."""
        if isinstance(node, ast.Name):
            return self.study.numbers(self.formula.column(node), self.formula.field)
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float) and abs(node.value) < 1e300:
            return np.full(len(self.study.table), float(node.value))
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            return -self.numbers(node.operand)
        if isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            return self._apply(node, _ARITHMETIC[type(node.op)], node.left, node.right)
        if isinstance(node, ast.Call) and not node.keywords:
            if called(node) in _TRANSFORMS and len(node.args) == 1:
                return self._apply(node, _TRANSFORMS[called(node)], node.args[0])
            if called(node) == "lag" and len(node.args) <= 1 and (node.args or self.observed is not None):
                within = cells(self.study)
                by_cell = within.pool(self.numbers(node.args[0])) if node.args else self.observed
                return within.neighbours.lag(np.asarray(by_cell))[within.area_of_row]
        raise self._unusable(node)

    def matrix(self) -> pd.DataFrame:
        """The design matrix, with a row of NaN wherever a covariate is blank."""
        from formulaic import model_matrix
        from formulaic.errors import FormulaicError

        for node, _ in self.formula.varying:
            self.numbers(node)
        parts = [*self.formula.covariates, *(("+", node) for node, _ in self.formula.varying)]
        text = "1 " + " ".join(f"{sign} {self._crossed(node)}" for sign, node in parts)
        frame = pd.DataFrame(self._columns, index=range(len(self.study.table)))
        complete = frame.dropna()
        if complete.empty and self._columns:
            raise InputError("No row has a value for every covariate. Remove the blank ones.", self.formula.field)
        complete = complete.apply(lambda c: c.cat.remove_unused_categories() if c.dtype == "category" else c)
        try:
            matrix = pd.DataFrame(model_matrix(text, complete if self._columns else frame, context={}), dtype=float)
        except (FormulaicError, ValueError):
            raise InputError(
                "The covariates cannot be expanded. Check that poly() and bs() have enough distinct values, "
                "and that numbers other than 0 and 1 appear only inside I().",
                self.formula.field,
            ) from None
        if matrix.shape[1] > MAX_COLUMNS:
            raise InputError(f"The formula gives over {MAX_COLUMNS} coefficients. Use fewer.", self.formula.field)
        return matrix.reindex(frame.index).rename(columns=self._readable)

    def _apply(self, node: ast.expr, function: Callable[..., np.ndarray], *operands: ast.expr) -> np.ndarray:
        values = [self.numbers(operand) for operand in operands]
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            result = function(*values)
        given = np.isfinite(values).all(axis=0)
        if (bad := given & ~np.isfinite(result)).any():
            raise InputError(
                f"{self.formula.text(node)} is not defined in {self.study.where(bad)}: it takes the log of zero, "
                "divides by zero or the like. Correct these values or change the expression.",
                self.formula.field,
            )
        return np.where(given, result, np.nan)

    def _crossed(self, node: ast.expr) -> str:
        """The formulaic text for a sum or crossing of covariates."""
        if isinstance(node, ast.Constant) and node.value in (0, 1):
            return "1" if node.value else "0"
        if isinstance(node, ast.BinOp) and type(node.op) in _CROSSING:
            if isinstance(node.op, ast.Mult) and sum(isinstance(n, ast.Mult) for n in ast.walk(node)) > 6:
                raise self._unusable(node)
            if isinstance(node.left, ast.Constant) or isinstance(node.right, ast.Constant):
                raise self._unusable(node)
            return f"({self._crossed(node.left)} {_CROSSING[type(node.op)]} {self._crossed(node.right)})"
        if isinstance(node, ast.Name) and not self._is_numeric(self.formula.column(node)):
            return self._factor(self.formula.column(node), None)
        if isinstance(node, ast.Call) and called(node) == "C" and node.args and isinstance(node.args[0], ast.Name):
            rest = [argument.value for argument in node.args[1:] if isinstance(argument, ast.Constant)]
            if len(rest) == len(node.args) - 1 <= 1 and not node.keywords:
                return self._factor(self.formula.column(node.args[0]), str(rest[0]) if rest else None)
        if isinstance(node, ast.Call) and called(node) in _BASES and node.args:
            return self._basis(node)
        if isinstance(node, ast.Name | ast.Call):
            return self._register(column_name(self.formula, node), self.numbers(node))
        raise self._unusable(node)

    def _is_numeric(self, name: str) -> bool:
        column = self.study.column(name, self.formula.field).dropna()
        if column.dtype == "category":
            return False
        codes = as_text(column).str.fullmatch(r"0\d+").any() if column.dtype.kind == "O" else False
        return not codes and (column.empty or mostly_numbers(column))

    def _factor(self, name: str, baseline: str | None) -> str:
        column = self.study.column(name, self.formula.field)
        levels, codes = levels_of(column)
        if not 2 <= len(levels) <= 100:
            raise InputError(
                f"'{name}' has {count(len(levels), 'level')}; a factor needs 2 to 100. Remove it, or use iid({name}).",
                self.formula.field,
            )
        if baseline is not None and baseline not in levels:
            raise InputError(f"'{name}' has no level '{baseline}'. It has {listing(levels, 10)}.", self.formula.field)
        keys = [self._key(level) for level in levels]
        ordered = sorted(keys, key=lambda key: self._names[key] != baseline)
        return self._register(name, pd.Categorical.from_codes(codes, keys).reorder_categories(ordered))

    def _basis(self, node: ast.Call) -> str:
        keyword, least, default = _BASES[called(node)]
        given = [*node.args[1:], *(k.value for k in node.keywords if k.arg == keyword)]
        size = getattr(given[0], "value", None) if given else default
        if len(node.args) + len(node.keywords) > 1 + min(len(given), 1) or size not in range(least, 21):
            raise InputError(f"Write {called(node)}(x, {keyword}=N), with N from {least} to 20.", self.formula.field)
        key = self._register(self.formula.text(node.args[0]), self.numbers(node.args[0]))
        return f"{called(node)}({key}, {'df=' if keyword == 'df' else ''}{size})"

    def _key(self, name: str, factor: bool = False) -> str:
        """A generated name. A column used both as numbers and as a factor gets one for each."""
        key = self._keys.setdefault((name, factor), f"v{len(self._keys)}")
        self._names[key] = name
        return key

    def _register(self, name: str, values: Any) -> str:
        key = self._key(name, isinstance(values, pd.Categorical))
        self._columns[key] = values
        return key

    def _readable(self, name: str) -> str:
        return re.sub(r"(?:T\.)?\b(v\d+)\b", lambda key: self._names[key[1]], name)

    def _unusable(self, node: ast.expr) -> InputError:
        if called(node) in (*TERMS, "varying"):
            advice = "Add a spatial term with +, on its own"
        else:
            advice = "Put arithmetic inside I(), as in I(x / 10), and give each function one argument"
        return InputError(f"'{self.formula.text(node)}' cannot be used there. {advice}.", self.formula.field)


def column_name(formula: Formula, node: ast.expr) -> str:
    """The design matrix's name for a numeric covariate, or for the 1 that stands for the intercept."""
    if isinstance(node, ast.Constant):
        return "Intercept"
    name = formula.text(node)
    return "lag" if name == "lag()" and isinstance(node, ast.Call) else f"`{name}`" if name in RESERVED else name


def levels_of(column: pd.Series) -> tuple[list[str], np.ndarray]:
    """A column's distinct values as text, in order, and each row's position among them (-1 if blank)."""
    codes, levels = pd.factorize(column.map(str, na_action="ignore") if column.dtype == object else column, sort=True)
    return list(as_text(pd.Series(levels))), codes
