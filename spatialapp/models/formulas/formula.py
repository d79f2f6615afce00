"""Parses a formula into a tree without running any of it. A formula is data, not code."""

import ast
import re
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeGuard

from spatialapp.errors import InputError, unknown
from spatialapp.models.terms import TERMS
from spatialapp.models.terms.varying import Varying

FUNCTIONS = ("log", "sqrt", "scale", "center", "poly", "bs", "C", "I", "lag")
KEYWORDS = ("degree", "df", "type", "space", "time", "select", "sticks", "alone")
MAX_LENGTH = 5000
MAX_DEPTH = 60

_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(
    rf"""\s*(?:`(?P<quoted>(?:[^`]|``)+)`|(?P<text>"[^"\\\n]*"|'[^'\\\n]*')"""
    rf"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<call>{_NAME})(?=\s*\()|(?P<keyword>{_NAME})(?=\s*=)|(?P<name>{_NAME})|(?P<sign>\*\*|[-+*/:^(),=~]))"
)
_GENERATED = re.compile(r"""(?P<text>'[^']*'|"[^"]*")|\bc(?P<column>\d+)\b| @ """)
_SIGNS = {":": "@", "^": "**"}


def quote(column: str) -> str:
    """A column's name as a formula spells it: in back quotes, unless it is a plain word."""
    return column if re.fullmatch(_NAME, column) else "`" + column.replace("`", "``") + "`"


class Call(NamedTuple):
    """A term, with the grouping column of `iid()` or the type of `interaction()`."""

    kind: str
    column: str | None = None
    type: int = 1

    @property
    def text(self) -> str:
        return f"{self.kind}({quote(self.column) if self.column else f'type={self.type}' * (self.type != 1)})"


@dataclass(frozen=True)
class Formula:
    """`covariates` are the (sign, tree) parts for the design matrix. `varying` pairs more of them with their options.

    In the trees, a column is the name `c<k>`, standing for `columns[k]`, and `:` is Python's `@`.
    """

    response: ast.expr | None
    covariates: tuple[tuple[str, ast.expr], ...]
    terms: tuple[Call, ...]
    columns: tuple[str, ...]
    field: str
    varying: tuple[tuple[ast.expr, Varying], ...] = ()

    @property
    def trees(self) -> list[ast.AST]:
        """The covariates that are added, with those that vary."""
        return [*(tree for sign, tree in self.covariates if sign == "+"), *(tree for tree, _ in self.varying)]

    @property
    def lags(self) -> list[ast.AST]:
        """Every call of `lag` in them, alone or inside another expression."""
        return [node for tree in self.trees for node in ast.walk(tree) if called(node) == "lag"]

    @property
    def lagged(self) -> bool:
        return any(map(is_outcome_lag, self.lags))

    def columns_in(self, trees: Iterable[ast.AST]) -> set[str]:
        nodes = [node for tree in trees for node in ast.walk(tree)]
        functions = {node.func for node in nodes if isinstance(node, ast.Call)}
        return {self.column(node) for node in nodes if isinstance(node, ast.Name) and node not in functions}

    def column(self, node: ast.Name) -> str:
        return self.columns[int(node.id[1:])]

    def text(self, node: ast.expr, quoted: bool = False) -> str:
        """A tree in the user's own names."""
        spell = quote if quoted else str

        def restored(found: re.Match[str]) -> str:
            return found["text"] or (spell(self.columns[int(found["column"])]) if found["column"] else ":")

        return _GENERATED.sub(restored, ast.unparse(_Bracketed().visit(deepcopy(node))))


class _Tightened(ast.NodeTransformer):
    """Reads `a * b:c` as `a * (b:c)`. In Python, `@` binds no tighter than `*` and `/`."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        left = node.left
        if isinstance(node.op, ast.MatMult) and _is_product(left) and left.col_offset == node.col_offset:
            node.left, node.op, node.right = left.left, left.op, ast.BinOp(left.right, node.op, node.right)
        return node


class _Bracketed(ast.NodeTransformer):
    """Prepares a tree for printing, with the brackets that the tighter `:` needs and no others."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if not isinstance(node.op, ast.MatMult):
            return node
        sides = (node.left, node.right)
        return ast.Name(
            " @ ".join(f"({ast.unparse(n)})" if isinstance(n, ast.BinOp) else ast.unparse(n) for n in sides)
        )


def _is_product(node: ast.expr) -> TypeGuard[ast.BinOp]:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div)


def parse(text: str, field: str = "formula") -> Formula:
    """Parse `outcome ~ ...` for the field "formula", and `~ ...` for the others."""
    if not isinstance(text, str) or len(text) > MAX_LENGTH:
        raise InputError(f"A formula is text of at most {MAX_LENGTH:,} characters.", field)
    tokens, columns = _tokens(text, field)
    tilde = tokens.index("~") if "~" in tokens else -1
    left, right = " ".join(tokens[: max(tilde, 0)]), " ".join(tokens[tilde + 1 :])
    if field == "formula" and not left:
        raise InputError(f"The formula '{text}' has no outcome. Write it as: cases ~ x + bym2()", field)
    if field != "formula" and left:
        raise InputError(f"The {field} formula has nothing before the ~. Write it as: ~ x", field)
    try:
        response = _tree(ast.parse(left, mode="eval").body) if left else None
        parts = [(sign, _tree(node)) for sign, node in _summands(ast.parse(right, mode="eval").body)]
    except (SyntaxError, RecursionError, MemoryError, ValueError):
        raise InputError(
            f"The formula '{text}' cannot be read. Check its brackets and signs, "
            "and put names with spaces in `back quotes`.",
            field,
        ) from None
    covariates, terms, varying = [], [], []
    for sign, node in parts:
        if called(node) in TERMS and sign == "+":
            terms.append(_term(node, columns, field))
        elif called(node) == "varying" and sign == "+":
            varying.append(_varying(node, field))
        else:
            covariates.append((sign, node))
    if len(set(terms)) < len(terms) or len({ast.dump(node) for node, _ in varying}) < len(varying):
        raise InputError(f"The formula '{text}' has the same term twice. Keep one.", field)
    return Formula(response, tuple(covariates), tuple(terms), tuple(columns), field, tuple(varying))


def called(node: ast.AST) -> str:
    """The name of the function that a node calls; '' if it is no call."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else ""


def is_outcome_lag(node: ast.AST) -> bool:
    """Whether a node is `lag()`, with or without its option."""
    return isinstance(node, ast.Call) and called(node) == "lag" and not node.args


def is_lag_text(covariate: str) -> bool:
    """The same for one covariate as formula text."""
    return any(sign == "+" and is_outcome_lag(node) for sign, node in parse(f"~ {covariate}", "covariate").covariates)


def _tokens(text: str, field: str) -> tuple[list[str], list[str]]:
    tokens: list[str] = []
    columns: list[str] = []
    at, text = 0, text.strip()
    while at < len(text):
        token = _TOKEN.match(text, at)
        if token is None or token.lastgroup is None:
            raise InputError(
                f"A formula cannot contain '{text[at:].lstrip()[0]}'. Put unusual column names in `back quotes`.", field
            )
        kind, word, at = token.lastgroup, token[token.lastgroup], token.end()
        if kind == "call" and word == "offset":
            raise InputError("There is no offset(). Give that column, unlogged, as exposure or as expected.", field)
        if kind == "call" and word not in (*FUNCTIONS, *TERMS, "varying"):
            raise unknown("function or term", word, [*TERMS, "varying", *FUNCTIONS], field)
        if kind == "keyword" and word not in KEYWORDS:
            raise InputError(
                f"A formula cannot contain '{word}='. Only poly(), bs(), lag(), interaction() and varying() name "
                "their arguments; priors are set apart from the formula.",
                field,
            )
        if kind == "name" and tokens[-1:] == ["="]:
            word = repr(word)
        elif kind in ("name", "quoted"):
            word = word.replace("``", "`")
            if word not in columns:
                columns.append(word)
            word = f"c{columns.index(word)}"
        tokens.append(_SIGNS.get(word, word) if kind == "sign" else word)
    return tokens, columns


def _tree(node: ast.expr) -> ast.expr:
    """One side or summand, shallow enough for the functions that walk it."""
    level: list[ast.AST] = [node]
    for _ in range(MAX_DEPTH):
        level = [child for parent in level for child in ast.iter_child_nodes(parent)]
    if level:
        raise RecursionError
    return _Tightened().visit(node)


def _summands(node: ast.expr) -> list[tuple[str, ast.expr]]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        return [*_summands(node.left), ("+" if isinstance(node.op, ast.Add) else "-", node.right)]
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return [("-", node.operand)]
    return [("+", node)]


def _term(node: ast.expr, columns: list[str], field: str) -> Call:
    assert isinstance(node, ast.Call)
    kind, given = called(node), [*node.args, *(keyword.value for keyword in node.keywords)]
    if not given:
        return Call(kind)
    if kind == "iid" and len(given) == 1 and isinstance(given[0], ast.Name) and not node.keywords:
        return Call(kind, columns[int(given[0].id[1:])])
    typed = kind == "interaction" and len(given) == 1 and all(keyword.arg == "type" for keyword in node.keywords)
    if typed and (number := getattr(given[0], "value", None)) in (1, 2, 3, 4):
        return Call(kind, None, int(number))
    takes = {"iid": "nothing, or one column,", "interaction": "nothing, or type=1, 2, 3 or 4,"}.get(kind, "nothing")
    raise InputError(f"{kind}() takes {takes} in its brackets. Priors are set apart from the formula.", field)


def _varying(node: ast.expr, field: str) -> tuple[ast.expr, Varying]:
    assert isinstance(node, ast.Call)
    if field in ("dispersion", "zero"):
        raise InputError(f"varying() is for the mean. In the {field} formula, use a term such as icar().", field)
    covariate = node.args[0] if len(node.args) == 1 else None
    is_intercept = isinstance(covariate, ast.Constant) and covariate.value == 1
    is_column = isinstance(covariate, ast.Name | ast.Call) and called(covariate) not in ("poly", "bs", "C")
    values = {keyword.arg or "": getattr(keyword.value, "value", "an expression") for keyword in node.keywords}
    if covariate is None or not (is_intercept or is_column) or len(values) < len(node.keywords):
        raise InputError(
            "varying() takes one numeric covariate, or 1 for the intercept, and then each option once. Write it as: "
            'varying(x, space="icar", time="rw1", select=False)',
            field,
        )
    options = Varying.of(values, field)
    options = replace(options, select=options.select and not is_intercept)
    if not (options.space or options.time or options.select):
        raise InputError("With space=None and time=None, nothing varies. Use the plain covariate.", field)
    return covariate, options
