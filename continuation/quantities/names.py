"""The names of quantities, what each needs, and how each is labelled.

`parse` takes what a user typed, and checks it against a model. Its `name` is the spelling that results hold,
which `read` understands without the model.
"""

import re
from collections.abc import Callable, Iterable
from enum import Enum
from typing import Any, NamedTuple

from continuation.errors import InputError, suggest
from continuation.expressions.names import Names
from continuation.model.model import Model
from continuation.next_generation.diseases import diseases_of
from continuation.results.kinds import KINDS


class Source(Enum):
    """The analysis that a quantity comes from."""

    REPRODUCTION = "r0"
    DIAGRAM = "diagram"  # needs a varied parameter and its range
    EQUILIBRIA = "equilibria"
    SIMULATION = "simulate"  # needs an end time


POINTS = tuple(code for code, kind in KINDS.items() if kind.codimension == 1 and not kind.on_cycle)
IN_TIME = ("peak", "peak_time", "final", "cumulative")
_FUNCTIONS = ("equilibrium", *IN_TIME)
_EPIDEMIC = ("R0", "R_c", "threshold")
_PLAIN = {"R0": "R0", "R_0": "R0", "RC": "R_c", "R_C": "R_c"}
_PLAIN |= {name.upper(): name for name in ("threshold", "bistable_width")}

_CALL = re.compile(r"(\w+)\s*\(\s*(.*?)\s*\)", re.DOTALL)
_POINT = re.compile(rf"({'|'.join(POINTS)})([0-9]{{0,6}})")
_COMPONENT = re.compile(r"[Rr]0_(.+)")

_LABELS = {
    "threshold": "{varied} at {R0} = 1",
    "bistable_width": "bistable width in {varied}",
    "equilibrium": "{subject} at equilibrium",
    "peak": "peak of {subject}",
    "peak_time": "time of the peak of {subject}",
    "final": "final {subject}",
    "cumulative": "integral of {subject} over time",
}


class Quantity(NamedTuple):
    kind: str  # R0, R_c, threshold, bistable_width, equilibrium, or one of POINTS or IN_TIME
    subject: str = ""  # the state or definition; for R0, the disease, if it is that of one
    position: int | None = None  # of a point among those of its kind, from 1, by rising parameter

    @property
    def name(self) -> str:
        if self.kind == "R0" and self.subject:
            return f"R0_{self.subject}"
        if self.kind == "equilibrium" and read(self.subject) == self:
            return self.subject
        if self.subject:
            return f"{self.kind}({self.subject})"
        return f"{self.kind}{'' if self.position is None else self.position}"

    @property
    def source(self) -> Source:
        if self.kind in IN_TIME:
            return Source.SIMULATION
        return {"R0": Source.REPRODUCTION, "equilibrium": Source.EQUILIBRIA}.get(self.kind, Source.DIAGRAM)

    def label(self, varied: str | None = None, symbol: Callable[[str], str] = str) -> str:
        """Words for an axis or a heading. `symbol` typesets a name."""
        parameter = symbol(varied) if varied else "the parameter"
        if self.kind in POINTS:
            return f"{parameter} at {self.name}"
        if self.kind not in _LABELS:
            return symbol(self.name)
        subject = self.subject and symbol(self.subject)
        return _LABELS[self.kind].format(varied=parameter, subject=subject, R0=symbol("R0"))


def read(text: str) -> Quantity:
    """By its form alone. The toolkit's own names come first, in either case; any other is a state's."""
    text = text.strip()
    if text.upper() in _PLAIN:
        return Quantity(_PLAIN[text.upper()])
    if point := _POINT.fullmatch(text.upper()):
        return Quantity(point[1], position=int(point[2]) if point[2] else None)
    if (call := _CALL.fullmatch(text)) and call[1].lower() in _FUNCTIONS and call[2]:
        return Quantity(call[1].lower(), call[2])
    if component := _COMPONENT.fullmatch(text):
        return Quantity("R0", component[1])
    return Quantity("equilibrium", text)


def parse(model: Model, text: Any) -> Quantity:
    """The quantity of this model that `text` names."""
    if not isinstance(text, str):
        raise InputError(f'Name a quantity in quotes, as in "R0" or "peak(I)"; got {text!r}.')
    quantity, text = read(text), text.strip()
    if quantity.kind == "R0" and quantity.subject:
        return _component(model, quantity.subject, text)
    if quantity.kind in _FUNCTIONS:
        return quantity._replace(subject=_subject(model, quantity.subject, text))
    if quantity.kind in _EPIDEMIC and not model.infected:
        raise InputError(
            f"{model.name}: {quantity.name} needs the infected states. "
            f'Add a line such as infected = ["I"] at the top.{_namesake(model, text)}'
        )
    return quantity


def parse_all(model: Model, texts: Any) -> tuple[Quantity, ...]:
    """From one name or several; each once."""
    several = isinstance(texts, Iterable) and not isinstance(texts, str)
    if not (found := tuple(dict.fromkeys(parse(model, text) for text in (texts if several else [texts])))):
        raise InputError('Name at least one quantity, such as "R0".')
    return found


def check_needs(model: Model, quantities: Iterable[Quantity], *, varied: bool, until: bool) -> None:
    """Refuse quantities that lack a varied parameter or an end time, and an end time that none uses."""
    by_source = {quantity.source: quantity.name for quantity in reversed(list(quantities))}
    if not varied and (name := by_source.get(Source.DIAGRAM)):
        raise InputError(
            f"{name} needs a varied parameter and its range. Give --vary NAME=LOW:HIGH, "
            f"or in Python parameter and range.{_namesake(model, name)}"
        )
    if not until and (name := by_source.get(Source.SIMULATION)):
        raise InputError(f"{name} needs the time at which the simulation ends. Give --until T, or until=T.")
    if until and Source.SIMULATION not in by_source:
        example = (model.infected or model.states)[0]
        raise InputError(
            f"Only a quantity of a simulation, such as peak({example}) or final({example}), has an end time. "
            "Ask for one, or leave out until."
        )


def _subjects(model: Model) -> list[str]:
    """The states and the definitions. A model that keeps its indices has only the definitions with none."""
    if not model._sparse:
        return [*model.states, *model.definitions]
    definitions = model._templates.templates["definitions"]
    return [*model.states, *(name for name, template in definitions.items() if not template.counters)]


def _find(model: Model, name: str) -> str | None:
    """An entry of an indexed state also answers to I[3], as the equations write it."""
    if entry := re.fullmatch(r"(\w+)\[([\d, ]+)\]", name):
        name = "_".join([entry[1], *entry[2].replace(" ", "").split(",")])
    return Names(_subjects(model), model._scope.ignores_case).find(name)


def _namesake(model: Model, text: str) -> str:
    own = next((name for name in _subjects(model) if read(name) == read(text)), None)
    return f" For the model's own {own}, write equilibrium({own})." if own else ""


def _component(model: Model, disease: str, text: str) -> Quantity:
    diseases = diseases_of(model)
    if found := Names(diseases, model._scope.ignores_case).find(disease):
        return Quantity("R0", found)
    if own := _find(model, text):
        return Quantity("equilibrium", own)
    parse(model, "R0")
    names = ", ".join(f"R0_{name}" for name in diseases)
    advice = f"Choose from {names}." if len(diseases) > 1 else "The model has one disease, so ask for R0."
    raise InputError(f"{model.name}: there is no disease '{disease}', and so no {text}. {advice}")


def _subject(model: Model, name: str, text: str) -> str:
    if found := _find(model, name):
        return found
    known, example = _subjects(model), (model.infected or model.states)[0]
    if name in model.parameters:
        advice = f"It is a parameter. Name what depends on it, such as {example}."
    elif model._sparse and name in model._scope.tables:
        advice = f"It has an index. Name one entry of a state, such as {example}, or define a sum."
    elif name != text:
        composite = re.search(r"[-+*/^ ]", name)
        advice = "Give it a name under [definitions]." if composite else Names(known).suggest(name)
    elif call := _CALL.fullmatch(text):
        advice = suggest(call[1], _FUNCTIONS) if call[2] else f"Name a state, as in peak({example})."
    elif text.lower() in _FUNCTIONS:
        advice = f"Say of what, as in {text.lower()}({example})."
    elif not (advice := suggest(text, [*known, *_PLAIN.values(), *POINTS])).startswith("Did"):
        own = [*(_EPIDEMIC if model.infected else ()), *POINTS, "bistable_width"]
        advice = (
            f"Choose {', '.join(own)}, a state or definition such as {example}, "
            f"or one of {', '.join(f'{function}({example})' for function in IN_TIME)}."
        )
    fault = "is no quantity" if name == text else f"in {text} is no state or definition"
    raise InputError(f"{model.name}: '{name}' {fault}. {advice}")
