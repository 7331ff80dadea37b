"""AUTO's equations file, from the expressions that our own kernel is compiled from."""

from collections.abc import Mapping

from continuation.compiled.system import System
from continuation.expressions.tree import ELEMENTARY, Expr, ordered

_FORMS = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "strong_mul": "merge(0d0, {0} * {1}, {0} == 0 .or. {1} == 0)",
    "div": "{} / {}",
    "pow": "{} ** {}",
    "neg": "-{}",
    "pi": "acos(-1d0)",
    **{name: name + "({})" for name in ELEMENTARY if name != "floor"},
}
_FILE = """subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
implicit double precision (t)
integer ndim, icp(*), ijac
double precision u(ndim), par(*), f(ndim), dfdu(ndim, ndim), dfdp(ndim, *)
{}
end subroutine
subroutine stpnt(ndim, u, par, t)
integer ndim
double precision u(ndim), par(*), t
open(20, file="start")
read(20, *) u
close(20)
end subroutine
"""
_UNUSED = ("bcnd", "icnd", "fopt", "pvls")


def _literal(value: float) -> str:
    return f"({value:.17e})".replace("e", "d")


def equations_file(system: System) -> str:
    """The free parameters are PAR(1) and PAR(2). The others are literals, which the compiler may fold."""
    equations, size = system.equations, system.size
    names = {name: f"u({k + 1})" for k, name in enumerate(equations.states)}
    names |= {name: f"par({k + 1})" for k, name in enumerate(equations.free)}
    names |= {name: _literal(system.parameters[name]) for name in equations.constants}
    written: dict[Expr, str] = {}
    lines: list[str] = []

    def assign(targets: Mapping[str, Expr]) -> None:
        for node in ordered(targets.values()):
            if node in written:
                continue
            if node.op in ("symbol", "number"):
                written[node] = names[node.name] if node.op == "symbol" else _literal(float(node.value))
                continue
            args = [written[arg] for arg in node.args]
            if node.op == "pow" and node.args[1].op == "number" and node.args[1].value.denominator == 1:
                args[1] = f"({node.args[1].value})"
            written[node] = f"t{len(written)}"
            lines.append(f"{written[node]} = {_FORMS[node.op].format(*args)}")
        lines.extend(f"{target} = {written[node]}" for target, node in targets.items())

    entries = [(i + 1, j + 1, entry) for i, row in enumerate(equations.jacobian) for j, entry in row.items()]
    assign({f"f({k + 1})": rate for k, rate in enumerate(equations.rates)})
    lines += ["if (ijac == 0) return", "dfdu = 0"]
    assign({f"dfdu({i}, {j})": entry for i, j, entry in entries if j <= size})
    lines += ["if (ijac == 1) return", f"dfdp(:, 1:{len(equations.free)}) = 0"]
    assign({f"dfdp({i}, {j - size})": entry for i, j, entry in entries if j > size})
    return _FILE.format("\n".join(lines)) + "".join(f"subroutine {n}\nend subroutine\n" for n in _UNUSED)
