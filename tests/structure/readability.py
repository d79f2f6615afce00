"""Finds compressed code that ruff has no rule for. `python -m tests.structure.readability FOLDER...` lists it."""

import ast
import sys
from pathlib import Path

MOST_LINES = 450
_TEXTS_AND_LISTS = (ast.JoinedStr, ast.List, ast.Tuple)


def _assigns_several(node):
    """`a, b = 1, 2` is two ideas. Unpacking one value, and a swap, are one."""
    if not isinstance(node, ast.Assign):
        return False
    target = node.targets[0]
    if not (isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple)):
        return False
    return {ast.unparse(each) for each in target.elts} != {ast.unparse(each) for each in node.value.elts}


def _is_text(node):
    return isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str))


def _is_truth_value(node):
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) in ("bool", "any", "all", "isinstance")
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not)
    return isinstance(node, ast.Compare | ast.BoolOp)


def _multiplies_as_a_condition(node):
    """`"s" * plural` and `["time"] * bool(periods)` hide an `if`. A text may be repeated by a number written out."""
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
        return False
    if _is_text(node.left):
        return not isinstance(node.right, ast.Constant)
    return isinstance(node.left, _TEXTS_AND_LISTS) and _is_truth_value(node.right)


def _chains_conditions(node):
    return isinstance(node, ast.IfExp) and (isinstance(node.orelse, ast.IfExp) or isinstance(node.body, ast.IfExp))


def _loops_three_deep(node):
    return len(getattr(node, "generators", ())) > 2


RULES = {
    "several assignments in one line": _assigns_several,
    "a text or list multiplied by a truth value": _multiplies_as_a_condition,
    "a conditional expression inside another": _chains_conditions,
    "a comprehension with more than two loops": _loops_three_deep,
}


def faults_in(source):
    """Each fault as its line number and what is wrong."""
    found = []
    for node in ast.walk(ast.parse(source)):
        found += [(node.lineno, words) for words, is_broken in RULES.items() if is_broken(node)]
    if source.count("\n") > MOST_LINES and _lines_of_code(source) > MOST_LINES:
        found.append((1, f"more than {MOST_LINES} lines besides docstrings"))
    return sorted(found)


def _lines_of_code(source):
    texts = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Expr) and _is_text(node.value)]
    return source.count("\n") - sum(text.end_lineno - text.lineno + 1 for text in texts)


def faults_under(place):
    paths = sorted(place.rglob("*.py")) if place.is_dir() else [place]
    return [f"{path}:{line}: {words}" for path in paths for line, words in faults_in(path.read_text(encoding="utf-8"))]


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        for fault in faults_under(Path(argument)):
            print(fault)
