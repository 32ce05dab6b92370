"""Reads Python source: lays it open to mutation, tells wording from logic, and describes a change."""

import ast
import copy
import re

_CONTEXT_WORDS = 8
"""How many names and signs are shown on each side of a change."""


def undecorated(source: str) -> str:
    """Return the source with `@decorator def f` written as `def f` and `f = decorator(f)`.

    mutmut passes over decorated functions, which would leave every property unchanged.
    """
    module = ast.parse(source)
    for scope in (module, *(node for node in module.body if isinstance(node, ast.ClassDef))):
        scope.body = [part for statement in scope.body for part in _without_decorator(statement)]
    return ast.unparse(module)


def _without_decorator(statement: ast.stmt) -> list[ast.stmt]:
    if not isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef) or len(statement.decorator_list) != 1:
        return [statement]
    decorator = ast.unparse(statement.decorator_list[0])
    if decorator in ("staticmethod", "classmethod") or decorator.endswith(".setter"):
        return [statement]
    statement.decorator_list = []
    return [statement, *ast.parse(f"{statement.name} = {decorator}({statement.name})").body]


def only_wording_differs(original: ast.AST, mutant: ast.AST) -> bool:
    """Return whether two functions differ in nothing but the words that they say.

    Wording is any text with a space in it, a choice between such texts, the value of `message=`, and the arguments of
    an exception. Whether there is a text at all is not wording.
    """
    before, after = (ast.dump(_EraseWording().visit(copy.deepcopy(tree))) for tree in (original, mutant))
    return before == after


class _EraseWording(ast.NodeTransformer):
    _ERASED = ast.Constant("some words")

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return self._ERASED if isinstance(node.value, str) and " " in node.value else node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.expr:
        has_words = any(isinstance(part, ast.Constant) and " " in str(part.value) for part in node.values)
        return self._ERASED if has_words else node

    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        self.generic_visit(node)
        return self._ERASED if node.body is node.orelse is self._ERASED else node

    def visit_keyword(self, node: ast.keyword) -> ast.AST:
        return ast.keyword("message", self._ERASED) if node.arg == "message" else self.generic_visit(node)

    def visit_Raise(self, node: ast.Raise) -> ast.Raise:
        return ast.Raise(node.exc.func) if isinstance(node.exc, ast.Call) else node


def describe_change(original: ast.AST, mutant: ast.AST) -> str:
    """Return the one change between two functions, with a little of its line: `if margin_s {< => <=} least_s:`."""
    before, after = (re.findall(r"\n *| *(?:\w[\w.]*|[<>=!+*/-]+|.)", ast.unparse(tree)) for tree in (original, mutant))
    start = _same_at_start(before, after)
    same_end = _same_at_start(before[start:][::-1], after[start:][::-1])
    removed, added = ("".join(words[start : len(words) - same_end]) for words in (before, after))
    left = "".join(before[:start][-_CONTEXT_WORDS:]).rpartition("\n")[2]
    right = "".join(before[len(before) - same_end :][:_CONTEXT_WORDS]).partition("\n")[0]
    space = " " if (removed or added).startswith(" ") else ""
    return " ".join(f"{left}{space}{{{removed.strip()} => {added.strip()}}}{right}".split())


def _same_at_start(one: list[str], other: list[str]) -> int:
    differing = (index for index, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differing, min(len(one), len(other)))
