"""Numbers and phrases as every table writes them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized

from continuation.formats.toml import read_model
from continuation.model.conservation import find_laws
from continuation.results import Provenance, _Result
from continuation.results.kinds import kind_of
from continuation.results.simulations import is_of_map
from continuation.view.tables.blocks import Line

#: A table has columns for this many states, and lists this many eigenvalues.
SHOWN = 6
#: A list of values or totals is abridged beyond so many, as in a large model.
_LONGEST_LIST = 100


def number(value: complex, digits: int = 6) -> str:
    """A real or complex number to so many significant digits."""
    real = f"{value.real + 0.0:.{digits}g}"  # adding zero turns -0 into 0
    return f"{real}{value.imag:+.{digits}g}i" if value.imag else real


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count} {one if count == 1 else many or one + 's'}"


def warning_lines(warnings: Iterable[str]) -> list[Line]:
    return [Line(f"Warning: {warning}", "warning") for warning in warnings]


def equations(values: Mapping[str, float], digits: int = 6) -> str:
    items = [f"{name} = {number(value, digits)}" for name, value in values.items()]
    return ", ".join(abridged(items) if len(items) > _LONGEST_LIST else items)


def from_to(name: str, low: float, high: float, digits: int = 6) -> str:
    return f"{name} from {number(low, digits)} to {number(high, digits)}"


def abridged(items: list[str]) -> list[str]:
    return [*items[:SHOWN], "..."] if len(items) > SHOWN else items


def kind_name(code: str, origin: Provenance | None = None) -> str:
    """In a map, it is no torus that is born but a closed curve."""
    return "Neimark-Sacker" if code == "NS" and origin and is_of_map(origin) else kind_of(code).name


def kind_title(code: str, origin: Provenance | None = None) -> str:
    return f"{kind_name(code, origin)} ({code})"


def heading(result: _Result, text: str) -> Line:
    return Line(f"{result.provenance.name}: {text}", "heading")


def totals(result: _Result, varied: Sequence[str] = ()) -> Iterator[Line]:
    """What holds throughout: the period of any forcing, and the conserved totals."""
    if period := result.provenance.options.get("period"):
        yield Line(f"Period of the forcing: {period}")
    every = list(result.provenance.totals.items())
    if len(every) > _LONGEST_LIST:
        yield Line(
            f"Of {len(every):,} conserved totals, these are the first; JSON and saved results hold all."
        )
        every = every[:SHOWN]
    moving = _moving_totals(result.provenance, varied) if every and varied else {}
    for name, formula in every:
        value = "" if name in varied else f" = {number(result.provenance.parameters[name], 10)}"
        value = f", which moves with {moving[name]}" if moving.get(name) else value
        yield Line(f"Conserved total: {name} = {formula}{value}")


def _moving_totals(origin: Provenance, varied: Sequence[str]) -> dict[str, str]:
    """For each total, the varied parameters that it follows."""
    model = read_model(origin.model, origin.name)
    laws = () if model._sparse else find_laws(model.parsed, varied)
    followed = {law.name: law.follows(model.parsed) for law in laws if law.name not in varied}
    return {total: " and ".join(n for n in names if n in varied) for total, names in followed.items()}


def hidden_states(states: Sized) -> Iterator[Line]:
    if len(states) > SHOWN:
        text = f"The table shows {SHOWN} of {len(states)} states; JSON and saved results hold all."
        yield Line(text, "aside")
