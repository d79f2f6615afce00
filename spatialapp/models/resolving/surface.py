"""A predictor's design as a function of its variables, so that the fit can be read at any values of them."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from spatialapp.models.formulas.design import Block, BlockColumn, Design, column_name
from spatialapp.models.formulas.trees import function_name, is_outcome_lag
from spatialapp.models.formulas.variables import Powers, key_of
from spatialapp.models.parameters.names import PredictorName
from spatialapp.models.resolving.resolve import design_of
from spatialapp.models.resolving.resolved import Model
from spatialapp.models.resolving.spec_formulas import formulas_of

Value = float | str
"""A number, or a level of a factor."""


@dataclass(frozen=True, eq=False)
class Variable:
    """Something that a predictor depends on: a column of the data, a `lag()`, or an expression of several columns.

    Attributes
    ----------
    name
        In the user's words.
    node
        Its tree.
    values
        (used row,) Its numbers; for a factor, positions in `levels`.
    degree
        Its highest power in any column.
    partners
        The keys of the variables that it interacts with.
    levels
        A factor's levels, from the baseline on. A number has none.
    through
        If it enters only through one expression, such as log(x), that expression as a variable.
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
        """Its key in `Surface.variables`."""
        return key_of(self.node)

    @property
    def curved(self) -> bool:
        """Whether the predictor is other than a straight line in it."""
        return self.degree > 1 and not self.levels

    @property
    def lagged(self) -> bool:
        """Whether it is made of the neighbours' values."""
        return any(function_name(node) == "lag" for node in ast.walk(self.node))

    @property
    def is_outcome_lag(self) -> bool:
        """Whether it is `lag()`, the neighbours' outcome."""
        return is_outcome_lag(self.node)

    @property
    def shown(self) -> "Variable":
        """What results speak of: the user's own units, as in I(x / 10), where those only rescale it."""
        return self.through if self.through and not self.curved else self


Setting = Mapping[Variable, Value | np.ndarray]
"""Values for some variables: one each, or an array of numbers with one for each point."""


class Surface:
    """Gives rows of a design matrix at any values of its variables.

    Attributes
    ----------
    design
        The design on the data.
    powers
        For each column, its variables with their degrees.
    variables
        By their keys, in the order of the columns.
    """

    def __init__(self, design: Design, used: np.ndarray) -> None:
        self.design = design
        self._used = used

        # A column that has one value in every row, as in I(x * units), is a constant and no variable.
        constants = {key for key, node in self._numeric_nodes.items() if np.ptp(self._numbers(node)) == 0}
        self.powers: list[Powers] = []
        for product in design.products:
            self.powers.append({key: power for key, power in design.powers(product).items() if key not in constants})

        nodes = {key: power.node for column in self.powers for key, power in column.items()}
        self.variables = {key: self._make_variable(node) for key, node in nodes.items()}

    @classmethod
    def of(cls, model: Model, predictor: PredictorName = "mean") -> "Surface":
        """The surface of one of a model's predictors."""
        formula = formulas_of(model.spec, model.likelihood)[predictor]
        return cls(design_of(formula, model.outcome, model.version), model.used)

    def partners(self, variable: Variable) -> list[Variable]:
        """The variables that one interacts with, as results speak of them."""
        return [self.variables[key].shown for key in variable.partners]

    def rows(self, at: Setting) -> np.ndarray:
        """(point, column) The design at a setting of some variables, with the others at their means.

        A factor's mean is the shares of its levels. A variable that enters only through one expression is where that
        expression has its mean.
        """
        numbers = self._numbers_at(at)
        levels = {variable.key: str(value) for variable, value in at.items() if variable.levels}
        blocks = {block: self._block_at(block, numbers, levels) for block in self.design.blocks}

        points = max(map(len, blocks.values()), default=1)
        rows = np.ones((points, len(self.design.products)))
        for column, product in enumerate(self.design.products):
            for block, position in product:
                rows[:, column] *= blocks[block][:, position]
        return rows

    def row(self, at: Setting) -> np.ndarray:
        """(column,) `rows` at a single point."""
        return np.asarray(self.rows(at)[0])

    def typical(self, at: Setting) -> np.ndarray:
        """`row`, with crossed factors at the shares in which their levels do occur together."""
        only_factors = [all(block.kind == "factor" for block, _ in product) for product in self.design.products]
        return np.where(only_factors, self._column_means, self.row(at))

    def levels_within(self, column: int) -> dict[Variable, str]:
        """The factors, with their levels, that a column applies within, and does not contrast with a baseline.

        For `g / x`, the column `g[west]:x` is the slope within "west". That shows in the baseline having a column too.
        """
        design = self.design
        blocks = {block for block, _ in design.products[column]}
        alike = [product for product in design.products if {block for block, _ in product} == blocks]

        found = {}
        for block, position in design.products[column]:
            if block.kind == "factor" and any(BlockColumn(block, 0) in product for product in alike):
                factor = self._factor_of(block)
                found[factor] = factor.levels[position]
        return found

    def _numbers_at(self, at: Setting) -> dict[str, np.ndarray]:
        """By key, (point,) or (1,) values of all that enters as numbers."""
        numbers = dict(self._means)
        for variable, value in at.items():
            if variable.through:
                del numbers[variable.through.key]  # so that the expression is worked out from the variable

            if not variable.levels:
                numbers[variable.key] = np.atleast_1d(np.asarray(value, dtype=float))
            elif variable.key in numbers:
                # The formula takes this column both as numbers and as a factor.
                at_level = variable.values == variable.levels.index(str(value))
                numbers[variable.key] = self._numbers(variable.node)[at_level][:1]
        return numbers

    def _block_at(self, block: Block, numbers: Mapping[str, np.ndarray], levels: Mapping[str, str]) -> np.ndarray:
        """(point, column), or (1, column) if it is the same at all points."""
        if block.kind != "factor":
            with np.errstate(all="ignore"):
                return self.design.expand(block, self.design.evaluator.at(block.covariate, numbers))

        factor = self._factor_of(block)
        if factor.key in levels:
            return np.array([[level == levels[factor.key] for level in factor.levels]], dtype=float)
        return np.bincount(factor.values, minlength=len(factor.levels))[None] / len(factor.values)

    def _factor_of(self, block: Block) -> Variable:
        (key,) = self.design.blocks[block]
        return self.variables[key]

    @cached_property
    def _column_means(self) -> np.ndarray:
        return self.design.matrix[self._used].mean().to_numpy(float)

    @cached_property
    def _numeric_nodes(self) -> dict[str, ast.expr]:
        """The trees of the variables that enter as numbers, by key."""
        of_blocks = (powers for block, powers in self.design.blocks.items() if block.kind != "factor")
        return {key: power.node for powers in of_blocks for key, power in powers.items()}

    @cached_property
    def _means(self) -> dict[str, np.ndarray]:
        """(1,) By key, the means of those variables, and of any one expression that they enter through."""
        nodes = list(self._numeric_nodes.values())
        nodes += [variable.through.node for variable in self.variables.values() if variable.through]
        return {key_of(node): self._numbers(node).mean(keepdims=True) for node in nodes}

    def _numbers(self, node: ast.expr) -> np.ndarray:
        return self.design.evaluator.numbers(node)[self._used]

    def _make_variable(self, node: ast.expr) -> Variable:
        design = self.design
        key = key_of(node)
        columns = [column for column in self.powers if key in column]
        partners = tuple(dict.fromkeys(other for column in columns for other in column if other != key))
        blocks = [block for block, powers in design.blocks.items() if key in powers]

        for block in blocks:
            if block.kind == "factor":
                positions = design.columns(block, self._used).argmax(axis=1)
                levels = tuple(design.levels(block))
                return Variable(design.name(block), node, positions, degree=1, partners=partners, levels=levels)

        name = column_name(design.evaluator.formula, node)
        degree = max(column[key].degree for column in columns)
        variable = Variable(name, node, self._numbers(node), degree=degree, partners=partners)

        block, *others = blocks
        is_expression_of_it_alone = block.kind == "numbers" and len(design.blocks[block]) == 1
        if others or not is_expression_of_it_alone or key_of(block.node) == key:
            return variable
        through = Variable(design.name(block), block.node, self._numbers(block.node), degree=1, partners=partners)
        return replace(variable, through=through)
