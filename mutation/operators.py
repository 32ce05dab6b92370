"""Changes that mutmut does not make by itself, and that are the usual ways for a check to stop checking."""

from collections.abc import Iterator

import libcst as cst
from mutmut.mutation.mutators import mutation_operators

_OPPOSITES = {"min": "max", "max": "min", "any": "all", "all": "any"}


def register() -> None:
    """Add this module's operators to mutmut's."""
    mutation_operators.extend(
        [
            (cst.For, "first_only", _first_only),
            (cst.CompFor, "first_only", _first_only),
            (cst.Expr, "statement", _dropped),
            (cst.If, "condition", _forced),
            (cst.Arg, "passed", _always_passed),
            (cst.Call, "builtin", _other_builtin),
        ]
    )


def _first_only(loop: cst.For | cst.CompFor) -> Iterator[cst.CSTNode]:
    items = cst.Module([]).code_for_node(loop.iter)
    yield loop.with_changes(iter=cst.parse_expression(f"list({items})[:1]"))


def _dropped(statement: cst.Expr) -> Iterator[cst.CSTNode]:
    if isinstance(statement.value, cst.Yield):
        yield statement.with_changes(value=cst.parse_expression("(yield from ())"))
    elif isinstance(statement.value, cst.Call | cst.Await):
        yield cst.Pass()


def _forced(branch: cst.If) -> Iterator[cst.CSTNode]:
    """The condition is still worked out, since it may assign a name."""
    condition = cst.Module([]).code_for_node(branch.test)
    for ending in ("and False", "or True"):
        yield branch.with_changes(test=cst.parse_expression(f"({condition}) {ending}"))


def _always_passed(argument: cst.Arg) -> Iterator[cst.CSTNode]:
    if argument.keyword and argument.keyword.value == "passed":
        yield argument.with_changes(value=cst.Name("True"))


def _other_builtin(call: cst.Call) -> Iterator[cst.CSTNode]:
    name = call.func.value if isinstance(call.func, cst.Name) else ""
    if name in _OPPOSITES:
        yield call.with_changes(func=cst.Name(_OPPOSITES[name]))
    elif name == "abs":
        yield call.args[0].value.with_changes(lpar=[cst.LeftParen()], rpar=[cst.RightParen()])
