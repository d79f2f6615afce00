"""Builds the design matrix of a formula.

Each covariate is worked out here and given a key. formulaic then crosses and expands the keys: for `log(x) * g` it
gets the text "1 + (v0 * v4)" and a table with those two columns. `design` explains the words.
"""

import ast
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import as_text
from spatialapp.data.cleaning.numbers import mostly_numbers
from spatialapp.errors import InputError, count, listing
from spatialapp.models.formulas.design import Block, BlockColumn, Design, Product, column_name, levels_of, relabel
from spatialapp.models.formulas.evaluation import Evaluator
from spatialapp.models.formulas.expansion import MAX_COLUMNS, MAX_PRODUCTS, check_memory, count_columns, most_products
from spatialapp.models.formulas.products import with_products
from spatialapp.models.formulas.trees import Summand, constant_value, function_name
from spatialapp.models.parameters.names import INTERCEPT

MOST_LEVELS = 100
"""Of a factor."""
MOST_CROSSINGS = 6
"""The most stars in one summand. Each doubles the number of its products."""

_MOST_BASIS_COLUMNS = 20
_FORMULAIC_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.MatMult: ":", ast.Div: "/"}


class _Curve(NamedTuple):
    """The keyword for a curve's number of columns, its least and its default value, and formulaic's text for it."""

    keyword: str
    least: int
    default: int
    code: str


_CURVES = {
    "poly": _Curve("degree", least=1, default=2, code="poly({key}, {size})"),
    "bs": _Curve("df", least=3, default=4, code="bs({key}, df={size})"),
}


def build_design(evaluator: Evaluator) -> Design:
    """The design of the evaluator's formula on its study. A formula that is too large is refused before it is built."""
    return _Builder(evaluator).build()


class _Builder:
    """Collects the keys, the data and the blocks of one design while it translates the formula."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._formula = evaluator.formula
        self._study = evaluator.study
        self._field = evaluator.formula.field
        self._keys: dict[tuple[str, bool], str] = {}  # by the user's word, and whether that is a factor
        self._labels: dict[str, str] = {}  # by key
        self._data: dict[str, np.ndarray | pd.Categorical] = {}  # by key
        self._blocks: dict[str, Block] = {}  # by code

    def build(self) -> Design:
        text = self._translate_formula()
        every_row = pd.DataFrame(self._data, index=range(len(self._study.table)))
        complete = self._complete_rows(every_row)
        self._check_size(text, complete)

        matrix = self._expand(text, complete if self._data else every_row)
        self._recognise_products(complete)
        return Design(
            matrix=matrix.reindex(every_row.index).rename(columns=lambda name: relabel(name, self._labels)),
            products=self._products_of(list(matrix), complete),
            evaluator=self._evaluator,
            data=complete,
            labels=self._labels,
        )

    # From trees to formulaic's text.

    def _translate_formula(self) -> str:
        summands = list(self._formula.covariates)
        for call in self._formula.varying:
            self._evaluator.numbers(call.covariate)  # refuses a factor
            summands.append(Summand("+", call.covariate))

        texts = [f"{sign} {self._translate(tree)}" for sign, tree in summands]
        if sum(most_products(summand.tree) for summand in summands) > MAX_PRODUCTS:
            raise self._too_many()
        return "1 " + " ".join(texts)

    def _translate(self, node: ast.expr) -> str:
        """formulaic's text for a covariate, or for a sum or crossing of covariates."""
        if constant_value(node) in (0, 1):
            return "1" if constant_value(node) else "0"
        if isinstance(node, ast.BinOp) and type(node.op) in _FORMULAIC_SIGNS:
            return self._translate_crossing(node)
        if isinstance(node, ast.Name) and not self._is_numeric(self._formula.column(node)):
            return self._add_factor(node, baseline=None)
        if isinstance(node, ast.Call) and function_name(node) == "C":
            return self._add_declared_factor(node)
        if isinstance(node, ast.Call) and function_name(node) in _CURVES and node.args:
            return self._add_curve(node)
        if isinstance(node, ast.Name | ast.Call):
            key = self._store_numbers(column_name(self._formula, node), self._evaluator.numbers(node))
            return self._add(Block("numbers", node, code=key, key=key))
        raise self._evaluator.unusable(node)

    def _translate_crossing(self, node: ast.BinOp) -> str:
        stars = sum(isinstance(each, ast.Mult) for each in ast.walk(node))
        has_too_many_stars = isinstance(node.op, ast.Mult) and stars > MOST_CROSSINGS
        is_arithmetic = isinstance(node.left, ast.Constant) or isinstance(node.right, ast.Constant)
        if has_too_many_stars or is_arithmetic:
            raise self._evaluator.unusable(node)
        return f"({self._translate(node.left)} {_FORMULAIC_SIGNS[type(node.op)]} {self._translate(node.right)})"

    def _is_numeric(self, name: str) -> bool:
        """Whether a column is taken as numbers. Texts with a leading zero, such as "01", are codes."""
        column = self._study.column(name, self._field).dropna()
        if column.dtype == "category":
            return False
        if column.dtype.kind == "O" and as_text(column).str.fullmatch(r"0\d+").any():
            return False
        return column.empty or mostly_numbers(column)

    # The three kinds of block. Each of these returns the block's code.

    def _add_declared_factor(self, node: ast.Call) -> str:
        """`C(column)`, or `C(column, baseline)`."""
        match node:
            case ast.Call(args=[ast.Name() as column], keywords=[]):
                return self._add_factor(column, baseline=None)
            case ast.Call(args=[ast.Name() as column, ast.Constant(value=baseline)], keywords=[]):
                return self._add_factor(column, baseline=str(baseline))
        raise self._evaluator.unusable(node)

    def _add_factor(self, node: ast.Name, baseline: str | None) -> str:
        name = self._formula.column(node)
        levels, positions = levels_of(self._study.column(name, self._field))
        if not 2 <= len(levels) <= MOST_LEVELS:
            raise InputError(
                f"'{name}' has {count(len(levels), 'level')}; a factor needs 2 to {MOST_LEVELS}. Remove it, or use "
                f"iid({name}).",
                self._field,
            )
        if baseline is not None and baseline not in levels:
            raise InputError(f"'{name}' has no level '{baseline}'. It has {listing(levels, 10)}.", self._field)

        level_keys = [self._key_for(level) for level in levels]
        baseline_first = sorted(level_keys, key=lambda key: self._labels[key] != baseline)
        key = self._key_for(name, is_factor=True)
        self._data[key] = pd.Categorical.from_codes(positions, level_keys).reorder_categories(baseline_first)
        return self._add(Block("factor", node, code=key, key=key, size=len(levels)))

    def _add_curve(self, node: ast.Call) -> str:
        size = self._curve_size(node)
        covariate = node.args[0]
        key = self._store_numbers(self._formula.text(covariate), self._evaluator.numbers(covariate))
        code = _CURVES[function_name(node)].code.format(key=key, size=size)
        return self._add(Block("basis", node, code=code, key=key, size=int(size)))

    def _curve_size(self, node: ast.Call) -> float:
        """The number after the covariate, which may be given by position or by its keyword."""
        curve = _CURVES[function_name(node)]
        options = [*node.args[1:], *(keyword.value for keyword in node.keywords)]
        size = constant_value(options[0]) if options else curve.default

        is_well_formed = len(options) <= 1 and all(keyword.arg == curve.keyword for keyword in node.keywords)
        if is_well_formed and isinstance(size, int | float) and size in range(curve.least, _MOST_BASIS_COLUMNS + 1):
            return size
        raise InputError(
            f"Write {function_name(node)}(x, {curve.keyword}=N), with N from {curve.least} to {_MOST_BASIS_COLUMNS}.",
            self._field,
        )

    def _add(self, block: Block) -> str:
        self._blocks[block.code] = block
        if len(self._blocks) > MAX_COLUMNS:
            raise self._too_many()
        return block.code

    def _key_for(self, label: str, is_factor: bool = False) -> str:
        """The key of one of the user's words. A column that is used both as numbers and as a factor has two."""
        key = self._keys.setdefault((label, is_factor), f"v{len(self._keys)}")
        self._labels[key] = label
        return key

    def _store_numbers(self, label: str, values: np.ndarray) -> str:
        """Keep a numeric covariate, and return its key."""
        key = self._key_for(label)
        if not np.array_equal(values, self._data.get(key, values), equal_nan=True):
            raise InputError(f"Two different covariates would both be called '{label}'. Keep one.", self._field)
        self._data[key] = values
        return key

    # From formulaic's text to the matrix.

    def _complete_rows(self, every_row: pd.DataFrame) -> pd.DataFrame:
        """The rows that have every covariate. A level that none of them has gets no column."""
        complete = every_row.dropna()
        if complete.empty and self._data:
            raise InputError("No row has a value for every covariate. Remove the blank ones.", self._field)
        return complete.apply(_without_unused_levels)

    def _check_size(self, text: str, complete: pd.DataFrame) -> None:
        import formulaic

        factors = {code for code, block in self._blocks.items() if block.kind == "factor"}
        widths = {code: block.size for code, block in self._blocks.items()}
        widths |= {code: len(complete[code].cat.categories) for code in factors}

        products = []
        for term in formulaic.Formula(text):
            products.append([each.expr for each in term.factors if each.expr in widths])

        columns = count_columns(products, widths, factors)
        if columns > MAX_COLUMNS:
            raise self._too_many()
        check_memory(len(self._study.table), columns, self._field)

    def _too_many(self) -> InputError:
        return InputError(
            f"The formula gives over {MAX_COLUMNS} coefficients. Use fewer covariates or interactions, or iid() for a "
            "factor with many levels.",
            self._field,
        )

    def _expand(self, text: str, data: pd.DataFrame) -> pd.DataFrame:
        from formulaic import model_matrix
        from formulaic.errors import FormulaicError

        try:
            return pd.DataFrame(model_matrix(text, data, context={}), dtype=float)
        except (FormulaicError, ValueError):
            raise InputError(
                "The covariates cannot be expanded. Check that poly() and bs() have enough distinct values, "
                "and that numbers other than 0 and 1 appear only inside I().",
                self._field,
            ) from None

    def _recognise_products(self, complete: pd.DataFrame) -> None:
        """Give a column of the data that is the product of two others the tree of that product."""
        trees = {code: block.node for code, block in self._blocks.items() if block.kind == "numbers"}
        for code, tree in with_products(trees, complete).items():
            self._blocks[code] = replace(self._blocks[code], node=tree)

    def _products_of(self, columns: list[str], complete: pd.DataFrame) -> tuple[Product, ...]:
        """What each column multiplies. formulaic tells that only by joining its names with colons."""
        by_name = {}
        for code, block in self._blocks.items():
            if block.kind == "factor":
                for position, level in enumerate(complete[code].cat.categories):
                    by_name[f"{code}[{level}]"] = BlockColumn(block, position)
                    by_name[f"{code}[T.{level}]"] = BlockColumn(block, position)
            elif block.kind == "basis":
                for position in range(block.size):
                    by_name[f"{code}[{position + 1}]"] = BlockColumn(block, position)
            else:
                by_name[code] = BlockColumn(block, 0)

        products = []
        for column in columns:
            names = [] if column == INTERCEPT else column.split(":")
            products.append(tuple(by_name[name] for name in names))
        return tuple(products)


def _without_unused_levels(column: pd.Series) -> pd.Series:
    return column.cat.remove_unused_categories() if column.dtype == "category" else column
