"""A model from an .ode file."""

import math
import re
from pathlib import PurePath
from typing import Any

from continuation.errors import InputError
from continuation.expressions.names import Names, is_name
from continuation.expressions.tokens import spot_of
from continuation.expressions.tree import Expr, apply, names_in, substitute, symbol
from continuation.formats.xpp.declarations import Declarations, Declared, Kind, declarations
from continuation.formats.xpp.lines import lines, title
from continuation.formats.xpp.meaning import Meaning
from continuation.model.angles import least_period
from continuation.model.constants import constant, exact
from continuation.model.discrete import DISCRETE
from continuation.model.entries import Placed
from continuation.model.model import Model

#: tor_per is a plain number, so one within this share of a period of the rates means that: 6.28 is 2 pi.
_TYPED_PERIOD = 1e-3


def read_ode(text: str, name: str = "model") -> Model:
    """The model in `text`. `name` is the file's: it opens error messages, and its stem names the model."""
    try:
        declared = declarations(lines(text))
        arguments, sources = _arguments(declared, title(text))
    except InputError as error:
        raise InputError(f"{name}, {error}") from None
    if not arguments["equations"]:
        raise InputError(f"{name}: the file has no differential equation. Write one as in x'=1-x.")
    try:
        if declared.folded:
            arguments |= _on_torus(arguments, declared)
        return Model(**arguments, name=PurePath(name).stem)._ignoring_case()
    except InputError as error:
        source = sources.get(error.entry[1]) if isinstance(error, Placed) and error.entry else None
        line = f" line {source.line.number}," if source else ""
        raise InputError(f"{name},{line} {error}") from None


def _arguments(declared: Declarations, description: str) -> tuple[dict[str, Any], dict[str, Declared]]:
    """The arguments of `Model`, and where each name comes from."""
    meaning = Meaning(declared)
    sources = {entry.name: entry for entry in declared.names.values()}
    rates = {entry.name: _expression(meaning, entry) for entry in declared.of(Kind.STATE)}
    terms = {e.name: _expression(meaning, e) for e in declared.of(Kind.NUMBER, Kind.DERIVED, Kind.FIXED)}
    outputs = [(entry, _expression(meaning, entry)) for entry in declared.outputs]
    terms |= meaning.entries
    taken = {"t", "pi", *declared.names, *map(str.lower, terms)}
    for entry, value in outputs:
        if value.op != "symbol" or value.name.lower() != entry.name.lower():
            name = _output_name(entry.name, taken)
            terms[name], sources[name] = value, entry
    timed = _using_time(terms)
    if timed and not {"t", *timed} & {*names_in(rates.values())}:
        # The equations are autonomous, and a mere output must not cost them their equilibria.
        terms = {name: value for name, value in terms.items() if name not in timed}
        description = f"{description} (left out, as they use time: {', '.join(timed)})".strip()
    return {
        "equations": rates,
        "parameters": {entry.name: entry.formula for entry in declared.of(Kind.PARAMETER)},
        "definitions": terms,
        "start": _start(declared),
        "description": description,
        "time": DISCRETE if declared.discrete else None,
    }, sources


def _on_torus(arguments: dict[str, Any], declared: Declarations) -> dict[str, Any]:
    """The arguments that @ fold changes. XPPAUT wraps such a state, whether or not the rates are periodic."""
    model, period = Model(**arguments), constant(declared.torus, "tor_per")
    angles, wrapped, equations = [], {}, dict(arguments["equations"])
    for state in (name for name in model.states if name.lower() in declared.folded):
        least = least_period(model.parsed.structure.rates, state, model.parameters)
        turns = round(period / least) if least else 0
        if least and math.isclose(turns * least, period, rel_tol=_TYPED_PERIOD):
            angles.append(state if turns == 1 else f"{state} mod {turns * least!r}")
        elif least == 0:
            angles.append(f"{state} mod {declared.torus}")
        elif declared.discrete:  # its change in a step is not periodic, so it is no angle
            equations[state] = apply("mod", equations[state], exact(declared.torus))
        else:
            angles.append(f"{state} mod {declared.torus}")
            wrapped[state] = apply("mod", symbol(state), exact(declared.torus))
    tables = {"equations": equations, "definitions": arguments["definitions"]}
    return {"angles": angles} | {
        table: dict(zip(entries, substitute(list(entries.values()), wrapped), strict=True))
        for table, entries in tables.items()
    }


def _expression(meaning: Meaning, entry: Declared) -> Expr:
    try:
        value = meaning.of(entry.formula)
        if entry.kind is Kind.DERIVED:
            meaning.refuse_motion(value, f"!{entry.name}")
    except InputError as error:
        raise entry.line.error(str(error), spot_of(error)) from None
    except RecursionError:
        raise entry.line.error("functions and brackets are nested too deeply. Name inner parts.") from None
    return value


def _output_name(label: str, taken: set[str]) -> str:
    """An output's label may be any text, such as P.E., or the name of something else."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", label).strip("_") if not is_name(label) else label
    name = name if is_name(name) else f"aux_{name}"
    while name.lower() in taken:
        name += "_aux"
    taken.add(name.lower())
    return name


def _using_time(terms: dict[str, Expr]) -> list[str]:
    users: dict[str, list[str]] = {}
    for name, value in terms.items():
        for used in names_in([value]):
            users.setdefault(used, []).append(name)
    found, pending = set(), ["t"]
    while pending:
        reached = users.pop(pending.pop(), [])
        found.update(reached)
        pending += reached
    return [name for name in terms if name in found]


def _start(declared: Declarations) -> dict[str, str]:
    """A state starts at zero unless it is given a value, and the last value counts."""
    start = {entry.name: "0" for entry in declared.of(Kind.STATE)}
    states = Names(start, ignore_case=True)
    for entry in declared.start:
        if not (state := states.find(entry.name)):
            hint = states.suggest(entry.name)
            raise entry.line.error(f"'{entry.name}' has no differential equation. {hint}")
        start[state] = entry.formula
    return start
