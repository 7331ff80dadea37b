"""Whether expressions are affine in some of their symbols."""

from collections.abc import Collection, Sequence

from continuation.expressions.tree import Expr, fold

#: The degree of zero, and what stands for all that is not affine.
_ZERO, _NONLINEAR = -1, 2


def are_affine(roots: Sequence[Expr], variables: Collection[str], zeros: Collection[str]) -> bool:
    """Wherever they are defined, while the symbols `zeros` are zero."""

    def degree(node: Expr, args: list[int]) -> int:
        if not args:
            return _ZERO if node.name in zeros else int(node.name in variables)
        if node.op in ("add", "sub", "neg"):
            return max(args)
        if node.op == "mul":
            return _ZERO if _ZERO in args else min(sum(args), _NONLINEAR)
        if node.op == "div" and (args[0] == _ZERO or args[1] == 0):
            return args[0]
        return _NONLINEAR if max(args) > 0 else 0

    return all(own < _NONLINEAR for own in fold(roots, degree))
