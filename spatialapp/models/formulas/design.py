"""A design matrix together with how it was made, so that it can be centred, and read at other values.

Each covariate gives a *block* of columns: one for numbers, one per level for a factor, several for a curve. Each
column of the design matrix is a product of columns of blocks. For `x * g`, the column `x:g[west]` multiplies the one
column of the block x by the column "west" of the block g.

formulaic, which does the crossing, runs Python. So it is given only generated *keys*, v0, v1 and so on, in place of
the user's columns and levels.
"""

import ast
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import as_text
from spatialapp.models.formulas.evaluation import Evaluator
from spatialapp.models.formulas.formula import Formula
from spatialapp.models.formulas.trees import function_name
from spatialapp.models.formulas.variables import Powers, powers_of, powers_of_product
from spatialapp.models.parameters.names import ALL_COEFFICIENTS, DISPERSION, INTERCEPT, INVERSE_DISPERSION, LAG

if TYPE_CHECKING:
    from formulaic import ModelSpec as FormulaicSpec

RESERVED = {INTERCEPT, LAG, str(DISPERSION), str(INVERSE_DISPERSION), str(ALL_COEFFICIENTS), "chain", "draw"}
"""Names that a fit's draws or priors use already. A covariate with one of them is named in back quotes."""

# formulaic writes "T." before a level that is contrasted with the baseline.
_KEY = re.compile(r"(?:T\.)?\b(?P<key>v\d+)\b")


@dataclass(frozen=True, eq=False)
class Block:
    """The columns of one covariate.

    Attributes
    ----------
    kind
        One column of numbers, the indicators of a factor's levels, or the basis of a curve.
    node
        Its tree.
    code
        What formulaic calls it: its key, or for a curve a call such as "poly(v0, 2)".
    key
        The key of the data that it reads.
    size
        Its number of columns.
    """

    kind: Literal["numbers", "factor", "basis"]
    node: ast.expr
    code: str
    key: str
    size: int = 1

    @property
    def covariate(self) -> ast.expr:
        """The tree of the numbers that it reads."""
        if self.kind == "basis" and isinstance(self.node, ast.Call):
            return self.node.args[0]
        return self.node


class BlockColumn(NamedTuple):
    """One of the columns of a block: for a factor, one level."""

    block: Block
    position: int


Product = tuple[BlockColumn, ...]
"""What one column of a design matrix multiplies. That of the intercept is empty."""


@dataclass(frozen=True, eq=False)
class Design:
    """A design matrix, and how it was made.

    Attributes
    ----------
    matrix
        (row, column), with a row of NaN wherever a covariate is blank.
    products
        One for each column.
    evaluator
        Works out the formula's trees on the study.
    data
        What the blocks read, by their keys, in the rows that have every covariate.
    labels
        The user's word for each key.
    """

    matrix: pd.DataFrame
    products: tuple[Product, ...]
    evaluator: Evaluator
    data: pd.DataFrame
    labels: Mapping[str, str]

    @cached_property
    def blocks(self) -> dict[Block, Powers]:
        """Each block that some column uses, with its variables."""
        blocks = list(dict.fromkeys(block for product in self.products for block, _ in product))
        return dict(zip(blocks, powers_of([block.node for block in blocks]), strict=True))

    def powers(self, product: Iterable[BlockColumn]) -> Powers:
        """The variables of a product."""
        return reduce(powers_of_product, (self.blocks[block] for block, _ in product), {})

    def name(self, block: Block) -> str:
        """A block in the user's words."""
        return relabel(block.code, self.labels)

    def levels(self, factor: Block) -> list[str]:
        """The levels that have a complete row, from the baseline on."""
        return [self.labels[key] for key in self.data[factor.key].cat.categories]

    def columns(self, block: Block, rows: np.ndarray) -> np.ndarray:
        """(row, column) A block in a mask of complete rows."""
        values = self.data[block.key][rows[self.data.index]]
        if block.kind == "factor":
            return np.eye(len(values.cat.categories))[values.cat.codes]
        return self.expand(block, values.to_numpy())

    def expand(self, block: Block, values: np.ndarray) -> np.ndarray:
        """(value, column) A block of numbers, or the basis of a curve, at these values of its covariate.

        Beyond the range of the data, a curve keeps the value that it has at the end.
        """
        if block.kind == "numbers":
            return values[:, None]
        known = self.data[block.key]
        inside = pd.DataFrame({block.key: np.clip(values, known.min(), known.max())})
        return np.asarray(self._bases[block].get_model_matrix(inside), dtype=float)

    @cached_property
    def _bases(self) -> dict[Block, "FormulaicSpec"]:
        """formulaic's record of each curve's knots or polynomials."""
        from formulaic import model_matrix

        curves = (block for block in self.blocks if block.kind == "basis")
        return {block: model_matrix(f"0 + {block.code}", self.data, context={}).model_spec for block in curves}


def relabel(name: str, labels: Mapping[str, str]) -> str:
    """A name that formulaic made, with the user's words in place of its keys."""
    return _KEY.sub(lambda found: labels[found["key"]], name)


def column_name(formula: Formula, node: ast.expr) -> str:
    """The design matrix's name for a numeric covariate, or for the 1 that stands for the intercept."""
    if isinstance(node, ast.Constant):
        return INTERCEPT
    if isinstance(node, ast.Call) and function_name(node) == "lag":
        return f"lag({formula.text(node.args[0])})" if node.args else LAG
    name = formula.text(node)
    return f"`{name}`" if name in RESERVED else name


def levels_of(column: pd.Series) -> tuple[list[str], np.ndarray]:
    """A column's distinct values as text, in order, and each row's position among them (-1 if blank)."""
    # A column of objects can mix numbers with text, which cannot be sorted together.
    sortable = column.map(str, na_action="ignore") if column.dtype == object else column
    positions, levels = pd.factorize(sortable, sort=True)
    return list(as_text(pd.Series(levels))), positions
