"""Parses a formula into its outcome, its covariates and its terms, without running any of it."""

import ast
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from spatialapp.errors import InputError
from spatialapp.models.formulas.tokens import quote, tokenise
from spatialapp.models.formulas.trees import (
    Summand,
    constant_value,
    function_name,
    is_outcome_lag,
    read_expression,
    read_sum,
    unparse,
)
from spatialapp.models.parameters.names import VARYING
from spatialapp.models.terms import TERMS, TermKind
from spatialapp.models.terms.varying import Varying

MAX_LENGTH = 5000

# What `tokenise` put in place of the user's words. A text in quotes is matched so that it is left alone.
_GENERATED = re.compile(r"""(?P<text>'[^']*'|"[^"]*")|\bc(?P<column>\d+)\b|(?P<interaction> @ )""")
# These give several columns, so no one coefficient of theirs can vary.
_SEVERAL_COLUMNS = ("poly", "bs", "C")


class TermCall(NamedTuple):
    """A term as a formula has it: its key in `TERMS`, and the column or the type in its brackets."""

    kind: str
    column: str | None = None
    type: int = 1

    @property
    def text(self) -> str:
        """As a formula spells it."""
        if self.column:
            return f"{self.kind}({quote(self.column)})"
        return TERMS[self.kind].text(self.type)


class VaryingCall(NamedTuple):
    """A `varying()`: the tree of its covariate, or of the 1 that stands for the intercept, and its options."""

    covariate: ast.expr
    options: Varying


@dataclass(frozen=True)
class Formula:
    """A parsed formula. In its trees, the name `c<k>` stands for `columns[k]`, and `@` for `:`.

    Attributes
    ----------
    response
        The left side, which only the mean's formula has.
    covariates
        The summands that make the design matrix, among them any 0 or 1 for the intercept.
    terms
        Its random effects.
    columns
        The columns of the data that it names, in order of appearance.
    field
        The keyword that it was given as, which an error blames.
    varying
        Further covariates, whose coefficients vary.
    """

    response: ast.expr | None
    covariates: tuple[Summand, ...]
    terms: tuple[TermCall, ...]
    columns: tuple[str, ...]
    field: str
    varying: tuple[VaryingCall, ...] = ()

    @property
    def trees(self) -> list[ast.AST]:
        """The covariates that are added, with those that vary."""
        added = [summand.tree for summand in self.covariates if summand.sign == "+"]
        return [*added, *(call.covariate for call in self.varying)]

    @property
    def lags(self) -> list[ast.AST]:
        """Every call of `lag` in them, alone or inside another expression."""
        return [node for tree in self.trees for node in ast.walk(tree) if function_name(node) == "lag"]

    @property
    def lagged(self) -> bool:
        """Whether it has `lag()`, the neighbours' outcome."""
        return any(map(is_outcome_lag, self.lags))

    def columns_in(self, trees: Iterable[ast.AST]) -> set[str]:
        """The columns that some of its trees name."""
        nodes = [node for tree in trees for node in ast.walk(tree)]
        functions = {node.func for node in nodes if isinstance(node, ast.Call)}
        return {self.column(node) for node in nodes if isinstance(node, ast.Name) and node not in functions}

    def column(self, node: ast.Name) -> str:
        """The column that a name in one of its trees stands for."""
        return _column_of(node, self.columns)

    def text(self, node: ast.expr, quoted: bool = False) -> str:
        """One of its trees in the user's own names. If they are `quoted`, the text can be parsed again."""

        def restore(found: re.Match[str]) -> str:
            if found["column"]:
                column = self.columns[int(found["column"])]
                return quote(column) if quoted else column
            return ":" if found["interaction"] else found["text"]

        return _GENERATED.sub(restore, unparse(node))


def parse(text: str, field: str = "formula") -> Formula:
    """Parse `outcome ~ ...` for the field "formula", and `~ ...` for any other."""
    if not isinstance(text, str) or len(text) > MAX_LENGTH:
        raise InputError(f"A formula is text of at most {MAX_LENGTH:,} characters.", field)

    words, columns = tokenise(text, field)
    response, summands = _read_sides(text, words, field)

    covariates = []
    terms = []
    varying = []
    for summand in summands:
        node = summand.tree
        is_added_call = summand.sign == "+" and isinstance(node, ast.Call)
        if is_added_call and function_name(node) in TERMS:
            terms.append(_read_term(node, columns, field))
        elif is_added_call and function_name(node) == VARYING:
            varying.append(_read_varying(node, field))
        else:
            covariates.append(summand)

    varying_covariates = {ast.dump(call.covariate) for call in varying}
    if len(set(terms)) < len(terms) or len(varying_covariates) < len(varying):
        raise InputError(f"The formula '{text}' has the same term twice. Keep one.", field)

    return Formula(
        response=response,
        covariates=tuple(covariates),
        terms=tuple(terms),
        columns=tuple(columns),
        field=field,
        varying=tuple(varying),
    )


def parse_covariate(covariate: str) -> Formula:
    """One covariate, given as formula text, as a formula of its own."""
    return parse(f"~ {covariate}", "covariate")


def is_lag_text(covariate: str) -> bool:
    """Whether a covariate, given as formula text, is `lag()`, with or without its option."""
    return any(sign == "+" and is_outcome_lag(tree) for sign, tree in parse_covariate(covariate).covariates)


def _read_sides(text: str, words: list[str], field: str) -> tuple[ast.expr | None, list[Summand]]:
    """The trees before and after the first tilde. Without one, all the words count as coming after it."""
    if "~" in words:
        tilde = words.index("~")
        left = " ".join(words[:tilde])
        right = " ".join(words[tilde + 1 :])
    else:
        left = ""
        right = " ".join(words)

    if field == "formula" and not left:
        raise InputError(f"The formula '{text}' has no outcome. Write it as: cases ~ x + bym2()", field)
    if field != "formula" and left:
        raise InputError(f"The {field} formula has nothing before the ~. Write it as: ~ x", field)

    try:
        response = read_expression(left) if left else None
        return response, read_sum(right)
    except (SyntaxError, RecursionError, MemoryError, ValueError):
        raise InputError(
            f"The formula '{text}' cannot be read. Check its brackets and signs, "
            "and put names with spaces in `back quotes`.",
            field,
        ) from None


def _column_of(node: ast.Name, columns: Sequence[str]) -> str:
    return columns[int(node.id.removeprefix("c"))]


def _read_term(node: ast.expr, columns: Sequence[str], field: str) -> TermCall:
    assert isinstance(node, ast.Call)
    kind = TERMS[function_name(node)]
    arguments = [*node.args, *(keyword.value for keyword in node.keywords)]
    if not arguments:
        return TermCall(kind.name)

    argument, *others = arguments
    keywords = [keyword.arg for keyword in node.keywords]
    if kind.takes_column and isinstance(argument, ast.Name) and not others and not keywords:
        return TermCall(kind.name, column=_column_of(argument, columns))

    if not others and keywords in ([], ["type"]):
        for type in range(1, len(kind.types) + 1):
            if constant_value(argument) == type:
                return TermCall(kind.name, type=type)

    raise InputError(
        f"{kind.text()} takes {_allowed_arguments(kind)} in its brackets. Priors are set apart from the formula.", field
    )


def _allowed_arguments(kind: TermKind) -> str:
    if kind.takes_column:
        return "nothing, or one column,"
    if kind.types:
        all_but_last = ", ".join(str(number) for number in range(1, len(kind.types)))
        return f"nothing, or type={all_but_last} or {len(kind.types)},"
    return "nothing"


def _read_varying(node: ast.expr, field: str) -> VaryingCall:
    assert isinstance(node, ast.Call)
    if field in ("dispersion", "zero"):
        raise InputError(f"varying() is for the mean. In the {field} formula, use a term such as icar().", field)

    given = {keyword.arg or "": getattr(keyword.value, "value", "an expression") for keyword in node.keywords}
    repeats_an_option = len(given) < len(node.keywords)
    if len(node.args) != 1 or not _can_vary(node.args[0]) or repeats_an_option:
        raise InputError(
            "varying() takes one numeric covariate, or 1 for the intercept, and then each option once. Write it as: "
            'varying(x, space="icar", time="rw1", select=False)',
            field,
        )

    (covariate,) = node.args
    options = Varying.of(given, field)
    if constant_value(covariate) == 1:
        options = replace(options, select=False)  # the intercept is never left out
    if not (options.space or options.time or options.select):
        raise InputError("With space=None and time=None, nothing varies. Use the plain covariate.", field)
    return VaryingCall(covariate, options)


def _can_vary(node: ast.expr) -> bool:
    """Whether a tree is the intercept, or may give one column."""
    if isinstance(node, ast.Constant):
        return node.value == 1
    return isinstance(node, ast.Name | ast.Call) and function_name(node) not in _SEVERAL_COLUMNS
