"""How the conserved totals hang on the parameters of `[start]`, in words for the sliders."""

from collections.abc import Collection

import continuation as ct
from continuation.expressions.tree import names_in
from continuation.view.explorer.defaults import laws


def followed(written: ct.Model) -> dict[str, list[str]]:
    """For each total that the model's text does not set, the parameters that give it."""
    return {law.name: names for law in laws(written) if (names := law.follows(written.parsed))}


def idle(written: ct.Model, fixed: Collection[str]) -> dict[str, list[str]]:
    """The parameters that act only through totals among the `fixed` names, each with those totals."""
    sources = followed(written)
    if not sources:
        return {}
    structure = written.parsed.structure
    used = set(names_in([*structure.rates, *(term for _, term in structure.definitions)]))
    through = {name: [total for total in sources if name in sources[total]] for name in written.parameters}
    return {
        name: totals
        for name, totals in through.items()
        if totals and name not in used and all(total in fixed for total in totals)
    }


def notes(written: ct.Model, changed: Collection[str], varied: Collection[str]) -> dict[str, str]:
    """For the sliders that need one."""
    words = {}
    for total, names in followed(written).items():
        listed = ", ".join(names)
        words[total] = (
            f"no longer follows {listed}; empty the box to undo" if total in changed else f"follows {listed}"
        )
    for name, totals in idle(written, varied).items():
        words[name] = f"has no effect on the diagram while {', '.join(totals)} is varied"
    for name, totals in idle(written, changed).items():
        words[name] = f"has no effect while {', '.join(totals)} is set"
    return words
