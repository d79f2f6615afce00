"""Evaluates a parsed formula on a study.

Arithmetic is done here. formulaic, which runs Python, is given only generated names to cross and expand.
"""

import ast
import operator
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import as_text
from spatialapp.data.cleaning.numbers import mostly_numbers
from spatialapp.data.periods import cells
from spatialapp.data.study import Study
from spatialapp.errors import InputError, count, listing
from spatialapp.models.formulas.expansion import MAX_COLUMNS, MAX_TERMS, check_memory, count_columns, most_terms
from spatialapp.models.formulas.formula import Formula, called
from spatialapp.models.formulas.lags import neighbours_mean
from spatialapp.models.formulas.products import with_products
from spatialapp.models.formulas.variables import Powers, constant_in, key_of, multiplied, powers_of
from spatialapp.models.terms import TERMS

RESERVED = {"Intercept", "lag", "dispersion", "inverse_dispersion", "coefficients", "chain", "draw"}

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_CROSSING = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.MatMult: ":", ast.Div: "/"}
# Each takes the values to transform, and those of the data.
_TRANSFORMS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "I": lambda x, data: x,
    "log": lambda x, data: np.log(x),
    "sqrt": lambda x, data: np.sqrt(x),
    "center": lambda x, data: x - np.nanmean(data),
    "scale": lambda x, data: (x - np.nanmean(data)) / np.nanstd(data, ddof=1),
}
_BASES = {"poly": ("degree", 1, 2), "bs": ("df", 3, 4)}  # keyword, least value, default


@dataclass(frozen=True, eq=False)
class Piece:
    """What terms multiply: a column of "numbers", a "factor", or the "basis" of a curve, with `size` columns.

    `node` is its tree. `code` is what formulaic calls it, and `key` the generated name of the data that it reads.
    """

    kind: Literal["numbers", "factor", "basis"]
    node: ast.expr
    code: str
    key: str
    size: int = 1

    @property
    def covariate(self) -> ast.expr:
        """The tree of the numbers that it reads."""
        return self.node.args[0] if self.kind == "basis" and isinstance(self.node, ast.Call) else self.node


class Part(NamedTuple):
    """One of the columns of a piece: for a factor, one level."""

    piece: Piece
    position: int


@dataclass(frozen=True, eq=False)
class Design:
    """A design matrix, with a row of NaN wherever a covariate is blank, and how it was made.

    Each column is the product of its `parts`, and the intercept has none. `data` has what the pieces read, by their
    keys, in the complete rows.
    """

    matrix: pd.DataFrame
    parts: tuple[tuple[Part, ...], ...]
    evaluator: "Evaluator"
    data: pd.DataFrame

    @cached_property
    def pieces(self) -> dict[Piece, Powers]:
        """Each piece, with its variables."""
        pieces = list(dict.fromkeys(part.piece for parts in self.parts for part in parts))
        return dict(zip(pieces, powers_of([piece.node for piece in pieces]), strict=True))

    def powers(self, parts: Iterable[Part]) -> Powers:
        """The variables of a product."""
        return reduce(multiplied, (self.pieces[part.piece] for part in parts), {})

    def name(self, piece: Piece) -> str:
        return self.evaluator.readable(piece.code)

    def levels(self, factor: Piece) -> list[str]:
        """The levels that have a complete row, from the baseline on."""
        return [self.evaluator.readable(key) for key in self.data[factor.key].cat.categories]

    def columns(self, piece: Piece, rows: np.ndarray) -> np.ndarray:
        """A piece in a mask of complete rows, as (row, column)."""
        values = self.data[piece.key][rows[self.data.index]]
        if piece.kind == "factor":
            return np.eye(len(values.cat.categories))[values.cat.codes]
        return self.expanded(piece, values.to_numpy())

    def expanded(self, piece: Piece, values: np.ndarray) -> np.ndarray:
        """Numbers as a column, or the basis of a curve at these values of its covariate, as (value, column)."""
        if piece.kind == "numbers":
            return values[:, None]
        known = self.data[piece.key]
        inside = pd.DataFrame({piece.key: np.clip(values, known.min(), known.max())})
        return np.asarray(self._bases[piece].get_model_matrix(inside), dtype=float)

    @cached_property
    def _bases(self) -> dict[Piece, Any]:
        """formulaic's record of each curve's knots or polynomials."""
        from formulaic import model_matrix

        curves = (piece for piece in self.pieces if piece.kind == "basis")
        return {piece: model_matrix(f"0 + {piece.code}", self.data, context={}).model_spec for piece in curves}


class Evaluator:
    """Turns the trees of one formula into numbers.

    `observed`, which `lag()` averages, is the outcome per area, or per area and period in a panel, and `weights` are
    its denominators. `alone` is the lag of an area with no observed neighbour; None stands for the overall value.
    """

    def __init__(
        self,
        formula: Formula,
        study: Study,
        observed: np.ndarray | None = None,
        weights: np.ndarray | None = None,
        alone: float | None = None,
    ) -> None:
        self.formula, self.study, self.observed = formula, study, observed
        self._weights = weights
        self._alone = alone
        self._columns: dict[str, Any] = {}
        self._keys: dict[tuple[str, bool], str] = {}
        self._names: dict[str, str] = {}
        self._pieces: dict[str, Piece] = {}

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
        if isinstance(node, ast.Call):
            if called(node) in _TRANSFORMS and len(node.args) == 1 and not node.keywords:
                return self._apply(node, lambda x: _TRANSFORMS[called(node)](x, x), node.args[0])
            if called(node) == "lag" and len(node.args) <= 1 and (node.args or self.observed is not None):
                return self._lag(node)
        raise self._unusable(node)

    def at(self, node: ast.expr, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """An expression that `numbers` takes, at other `values` of all its variables, which are given by their keys."""
        if key_of(node) in values:
            return values[key_of(node)]
        if isinstance(node, ast.UnaryOp):
            return -self.at(node.operand, values)
        if isinstance(node, ast.BinOp):
            return np.asarray(_ARITHMETIC[type(node.op)](self.at(node.left, values), self.at(node.right, values)))
        if isinstance(node, ast.Call):
            return _TRANSFORMS[called(node)](self.at(node.args[0], values), self.numbers(node.args[0]))
        return self.numbers(node)[:1]

    def matrix(self) -> pd.DataFrame:
        return self.design().matrix

    def design(self) -> Design:
        from formulaic import model_matrix
        from formulaic.errors import FormulaicError

        for node, _ in self.formula.varying:
            self.numbers(node)
        summands = [*self.formula.covariates, *(("+", node) for node, _ in self.formula.varying)]
        text = "1 " + " ".join(f"{sign} {self._crossed(node)}" for sign, node in summands)
        if sum(most_terms(node) for _, node in summands) > MAX_TERMS:
            raise self._too_many()
        frame = pd.DataFrame(self._columns, index=range(len(self.study.table)))
        complete = frame.dropna()
        if complete.empty and self._columns:
            raise InputError("No row has a value for every covariate. Remove the blank ones.", self.formula.field)
        complete = complete.apply(lambda c: c.cat.remove_unused_categories() if c.dtype == "category" else c)
        self._check_size(text, complete)
        try:
            matrix = pd.DataFrame(model_matrix(text, complete if self._columns else frame, context={}), dtype=float)
        except (FormulaicError, ValueError):
            raise InputError(
                "The covariates cannot be expanded. Check that poly() and bs() have enough distinct values, "
                "and that numbers other than 0 and 1 appear only inside I().",
                self.formula.field,
            ) from None
        numeric = {code: piece.node for code, piece in self._pieces.items() if piece.kind == "numbers"}
        for code, tree in with_products(numeric, complete).items():
            self._pieces[code] = replace(self._pieces[code], node=tree)
        parts = self._parts(list(matrix), complete)
        return Design(matrix.reindex(frame.index).rename(columns=self.readable), parts, self, complete)

    def readable(self, name: str) -> str:
        """A name that formulaic made, in the user's own words."""
        return re.sub(r"(?:T\.)?\b(v\d+)\b", lambda key: self._names[key[1]], name)

    def _check_size(self, text: str, complete: pd.DataFrame) -> None:
        from formulaic import Formula as Terms

        factors = {code for code, piece in self._pieces.items() if piece.kind == "factor"}
        widths = {code: piece.size for code, piece in self._pieces.items()}
        widths |= {code: len(complete[code].cat.categories) for code in factors}
        terms = [[each.expr for each in term.factors if each.expr in widths] for term in Terms(text)]
        columns = count_columns(terms, widths, factors)
        if columns > MAX_COLUMNS:
            raise self._too_many()
        check_memory(len(self.study.table), columns, self.formula.field)

    def _too_many(self) -> InputError:
        return InputError(
            f"The formula gives over {MAX_COLUMNS} coefficients. Use fewer covariates or interactions, or iid() for a "
            "factor with many levels.",
            self.formula.field,
        )

    def _parts(self, columns: list[str], complete: pd.DataFrame) -> tuple[tuple[Part, ...], ...]:
        """What each column multiplies. formulaic tells that only by joining the generated names with colons."""
        named = {}
        for code, piece in self._pieces.items():
            if piece.kind == "factor":
                for position, level in enumerate(complete[code].cat.categories):
                    named[f"{code}[{level}]"] = named[f"{code}[T.{level}]"] = Part(piece, position)
            elif piece.kind == "basis":
                named |= {f"{code}[{position + 1}]": Part(piece, position) for position in range(piece.size)}
            else:
                named[code] = Part(piece, 0)
        return tuple(tuple(named[name] for name in column.split(":") if name != "Intercept") for column in columns)

    def _lag(self, node: ast.Call) -> np.ndarray:
        alone = self._alone
        for keyword in node.keywords:
            is_word = isinstance(getattr(keyword.value, "value", None), str)
            if keyword.arg != "alone" or len(node.keywords) > 1 or is_word or not constant_in(keyword.value):
                raise InputError(
                    "lag() takes one option: the number for an area with no observed neighbour, as in lag(alone=0).",
                    self.formula.field,
                )
            alone = self.numbers(keyword.value)[0]
        within = cells(self.study)
        if node.args:
            lagged = neighbours_mean(self.study, within.pool(self.numbers(node.args[0])), None, alone)
        else:
            lagged = neighbours_mean(self.study, np.asarray(self.observed), self._weights, alone)
        return lagged[within.area_of_row]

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
            return self._factor(node, None)
        if isinstance(node, ast.Call) and called(node) == "C" and node.args and isinstance(node.args[0], ast.Name):
            rest = [argument.value for argument in node.args[1:] if isinstance(argument, ast.Constant)]
            if len(rest) == len(node.args) - 1 <= 1 and not node.keywords:
                return self._factor(node.args[0], str(rest[0]) if rest else None)
        if isinstance(node, ast.Call) and called(node) in _BASES and node.args:
            return self._basis(node)
        if isinstance(node, ast.Name | ast.Call):
            key = self._register(column_name(self.formula, node), self.numbers(node))
            return self._add(Piece("numbers", node, key, key))
        raise self._unusable(node)

    def _is_numeric(self, name: str) -> bool:
        column = self.study.column(name, self.formula.field).dropna()
        if column.dtype == "category":
            return False
        codes = as_text(column).str.fullmatch(r"0\d+").any() if column.dtype.kind == "O" else False
        return not codes and (column.empty or mostly_numbers(column))

    def _factor(self, node: ast.Name, baseline: str | None) -> str:
        name = self.formula.column(node)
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
        key = self._register(name, pd.Categorical.from_codes(codes, keys).reorder_categories(ordered))
        return self._add(Piece("factor", node, key, key, len(levels)))

    def _basis(self, node: ast.Call) -> str:
        keyword, least, default = _BASES[called(node)]
        given = [*node.args[1:], *(k.value for k in node.keywords if k.arg == keyword)]
        size: Any = getattr(given[0], "value", None) if given else default
        if len(node.args) + len(node.keywords) > 1 + min(len(given), 1) or size not in range(least, 21):
            raise InputError(f"Write {called(node)}(x, {keyword}=N), with N from {least} to 20.", self.formula.field)
        key = self._register(self.formula.text(node.args[0]), self.numbers(node.args[0]))
        code = f"{called(node)}({key}, {'df=' if keyword == 'df' else ''}{size})"
        return self._add(Piece("basis", node, code, key, int(size)))

    def _add(self, piece: Piece) -> str:
        self._pieces[piece.code] = piece
        if len(self._pieces) > MAX_COLUMNS:
            raise self._too_many()
        return piece.code

    def _key(self, name: str, factor: bool = False) -> str:
        """A generated name. A column used both as numbers and as a factor gets one for each."""
        key = self._keys.setdefault((name, factor), f"v{len(self._keys)}")
        self._names[key] = name
        return key

    def _register(self, name: str, values: Any) -> str:
        key = self._key(name, isinstance(values, pd.Categorical))
        if isinstance(values, np.ndarray) and not np.array_equal(
            values, self._columns.get(key, values), equal_nan=True
        ):
            raise InputError(f"Two different covariates would both be called '{name}'. Keep one.", self.formula.field)
        self._columns[key] = values
        return key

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
    if isinstance(node, ast.Call) and called(node) == "lag":
        return f"lag({formula.text(node.args[0])})" if node.args else "lag"
    name = formula.text(node)
    return f"`{name}`" if name in RESERVED else name


def levels_of(column: pd.Series) -> tuple[list[str], np.ndarray]:
    """A column's distinct values as text, in order, and each row's position among them (-1 if blank)."""
    codes, levels = pd.factorize(column.map(str, na_action="ignore") if column.dtype == object else column, sort=True)
    return list(as_text(pd.Series(levels))), codes
