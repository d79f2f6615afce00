"""A predictor's design as a function of its variables, so that the fit can be read at any values of them."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from spatialapp.models.formulas.design import Design, Piece, column_name
from spatialapp.models.formulas.formula import called
from spatialapp.models.formulas.variables import key_of
from spatialapp.models.resolving.resolve import design_of
from spatialapp.models.resolving.resolved import Model
from spatialapp.models.resolving.spec_formulas import formulas_of

Value = float | str
"""A number, or a level of a factor."""


@dataclass(frozen=True, eq=False)
class Variable:
    """Something that a predictor depends on. `values` are those of the rows used: for a factor, positions in `levels`.

    `degree` is its highest power in any column. `partners` are the keys of the variables that it interacts with.
    If it enters only through one expression, such as log(x), `through` is that expression as a variable.
    """

    name: str
    node: ast.expr
    values: np.ndarray = field(repr=False)
    degree: float
    partners: tuple[str, ...]
    levels: tuple[str, ...] = ()
    through: "Variable | None" = None

    @cached_property
    def key(self) -> str:
        return key_of(self.node)

    @property
    def curved(self) -> bool:
        return self.degree > 1 and not self.levels

    @property
    def lagged(self) -> bool:
        """Whether it is made of the neighbours' values."""
        return any(called(node) == "lag" for node in ast.walk(self.node))

    @property
    def shown(self) -> "Variable":
        """What results speak of: the user's own units, as in I(x / 10), where those only rescale it."""
        return self.through if self.through and not self.curved else self


Setting = Mapping[Variable, Value | np.ndarray]


class Surface:
    """`variables` are by their keys, in the order of the columns."""

    def __init__(self, design: Design, used: np.ndarray) -> None:
        self.design = design
        self._used = used
        # A column that has one value in every row, as in I(x * units), is a constant and no variable.
        constant = {key for key, node in self._numeric.items() if np.ptp(self._numbers(node)) == 0}
        every = (design.powers(parts) for parts in design.parts)
        self.powers = [{key: power for key, power in column.items() if key not in constant} for column in every]
        nodes = {key: power.node for column in self.powers for key, power in column.items()}
        self.variables = {key: self._variable(node) for key, node in nodes.items()}

    @classmethod
    def of(cls, model: Model, predictor: str = "mean") -> "Surface":
        formula = formulas_of(model.spec, model.likelihood)[predictor]
        return cls(design_of(formula, model.outcome, model.version), model.used)

    def partners(self, variable: Variable) -> list[Variable]:
        return [self.variables[key].shown for key in variable.partners]

    def rows(self, at: Setting) -> np.ndarray:
        """The design as (point, column), with some variables at one value each, or at an array of numbers.

        The others are at their means. A factor's mean is the shares of its levels, and a variable that enters only
        through one expression is where that expression has its mean.
        """
        numbers = dict(self._means)
        for variable, value in at.items():
            if variable.through:
                del numbers[variable.through.key]
            if not variable.levels:
                numbers[variable.key] = np.atleast_1d(np.asarray(value, dtype=float))
            elif variable.key in numbers:
                # The formula takes this column both as numbers and as a factor.
                numbers[variable.key] = self._numbers(variable.node)[
                    variable.values == variable.levels.index(str(value))
                ][:1]
        levels = {variable.key: str(value) for variable, value in at.items() if variable.levels}
        pieces = {piece: self._piece(piece, numbers, levels) for piece in self.design.pieces}
        rows = np.ones((max(map(len, pieces.values()), default=1), len(self.design.parts)))
        for column, parts in zip(rows.T, self.design.parts, strict=True):
            for piece, position in parts:
                column *= pieces[piece][:, position]
        return rows

    def row(self, at: Setting) -> np.ndarray:
        return np.asarray(self.rows(at)[0])

    def typical(self, at: Setting) -> np.ndarray:
        """`row`, with crossed factors at the shares in which their levels do occur together."""
        crossed = [all(part.piece.kind == "factor" for part in parts) for parts in self.design.parts]
        return np.where(crossed, self._column_means, self.row(at))

    def _piece(self, piece: Piece, numbers: Mapping[str, np.ndarray], levels: Mapping[str, str]) -> np.ndarray:
        if piece.kind == "factor":
            (key,) = self.design.pieces[piece]
            factor = self.variables[key]
            if key in levels:
                return np.array([[level == levels[key] for level in factor.levels]], dtype=float)
            return np.bincount(factor.values, minlength=len(factor.levels))[None] / len(factor.values)
        with np.errstate(all="ignore"):
            return self.design.expanded(piece, self.design.evaluator.at(piece.covariate, numbers))

    @cached_property
    def _column_means(self) -> np.ndarray:
        return self.design.matrix[self._used].mean().to_numpy(float)

    @cached_property
    def _numeric(self) -> dict[str, ast.expr]:
        """The trees of the variables that enter as numbers, by key."""
        pieces = (powers for piece, powers in self.design.pieces.items() if piece.kind != "factor")
        return {key: power.node for powers in pieces for key, power in powers.items()}

    @cached_property
    def _means(self) -> dict[str, np.ndarray]:
        """Of those variables, and of any one expression that they enter through, by key."""
        nodes = list(self._numeric.values())
        nodes += [variable.through.node for variable in self.variables.values() if variable.through]
        return {key_of(node): self._numbers(node).mean(keepdims=True) for node in nodes}

    def _numbers(self, node: ast.expr) -> np.ndarray:
        return self.design.evaluator.numbers(node)[self._used]

    def _variable(self, node: ast.expr) -> Variable:
        key, design = key_of(node), self.design
        columns = [column for column in self.powers if key in column]
        degree = max(column[key].degree for column in columns)
        partners = tuple(dict.fromkeys(other for column in columns for other in column if other != key))
        pieces = [piece for piece, powers in design.pieces.items() if key in powers]
        if factor := next((piece for piece in pieces if piece.kind == "factor"), None):
            codes = design.columns(factor, self._used).argmax(axis=1)
            return Variable(design.name(factor), node, codes, 1, partners, tuple(design.levels(factor)))
        variable = Variable(column_name(design.evaluator.formula, node), node, self._numbers(node), degree, partners)
        first = pieces[0]
        if len(pieces) > 1 or len(design.pieces[first]) > 1 or first.kind == "basis" or key_of(first.node) == key:
            return variable
        return replace(
            variable, through=Variable(design.name(first), first.node, self._numbers(first.node), 1, partners)
        )
