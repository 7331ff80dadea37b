"""The answer to each question of the page: a call of the library, and its result as plain data."""

import shlex
from base64 import b64encode
from collections.abc import Callable, Iterable
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import continuation as ct
from continuation.compiled.forcing import averaged, forcing_period
from continuation.errors import InputError
from continuation.view.explorer import defaults, scenes
from continuation.view.explorer.question import Json, Question, Range
from continuation.view.explorer.starts import start_at
from continuation.view.figures.saving import save_figure
from continuation.view.report.document import settling_time
from continuation.view.tables.blocks import Line, Table
from continuation.view.tables.describe import describe

#: A simulation of fewer steps is sampled between them too, so that its lines are smooth.
_SMOOTH = 1000
#: A forced model is simulated for at least about so many periods.
_PERIODS = 20


def model(question: Question) -> Json:
    written = question.written
    values = defaults.adjustable(written)
    return {
        "description": written.description,
        "quantities": [*written.states, *written.definitions],
        "parameters": list(values.items()),
        "first": defaults.first_parameter(question.text("text"), list(values)),
    }


def span(question: Question) -> Json:
    return {"range": defaults.first_range(question.text("text"), question.model, question.text("parameter"))}


def diagram(question: Question) -> Json:
    system, (name, ends), cycles = question.model, question.range(), question.flag("cycles")
    reproduction, why = _reproduction(system, name, ends)
    whole = _diagram(system, name, ends, cycles)
    value = defaults.adjustable(system).get(whole.parameter)
    scene = scenes.diagram_scene(whole, question.text("y", ""), value)
    options = ["--cycles"] if cycles else []
    options += ["--y", scene["y"]["name"]] if whole.branches or whole.cycles else []
    warnings = [*(reproduction.warnings if reproduction else why), *whole.warnings]
    return {
        "scene": scene,
        "R0": reproduction and reproduction.R0,
        "R_c": reproduction and reproduction.R_c,
        "epidemic": bool(system.infected),
        "blocks": _blocks(whole),
        "warnings": list(dict.fromkeys(warnings)),
        "command": _command(question, "diagram", question.values, [*_vary(question, "vary"), *options]),
    }


def curves(question: Question) -> Json:
    result = _curves(question.model, question.range(), question.range("second"), question.flag("cycles"))
    options = [*_vary(question, "vary"), *_vary(question, "second")]
    options += ["--cycles"] if question.flag("cycles") else []
    return {
        "scene": scenes.map_scene(result),
        "blocks": _blocks(result),
        "warnings": result.warnings,
        "command": _command(question, "curves", question.values, options),
    }


def simulation(question: Question) -> Json:
    run, found, values = _simulation(question)
    y, other = question.text("y"), question.text("other", "")
    other = other or next((name for name in run.states if name != y), "")
    start = {name: float(column[0]) for name, column in run.states.items()}
    until = run.provenance.options["until"]
    options = ["--until", repr(until), *(w for n, v in start.items() for w in ("--start", f"{n}={v!r}"))]
    return {
        "series": scenes.series_scene(run, y),
        "phase": scenes.phase_scene(run, None if question.written._forced else found, other, y)
        if other
        else None,
        "start": list(start.items())[: scenes.SHOWN],
        "height": run[y][0],
        "until": until,
        "warnings": [*run.warnings, *found.warnings],
        "command": _command(question, "simulate", values, options),
    }


def file(question: Question) -> Json:
    """A figure or an HDF5 file, just as the command would write it."""
    from matplotlib import pyplot

    of, suffix = question.text("of"), question.text("format")
    if of not in ("diagram", "curves", "simulate") or suffix not in ("png", "svg", "pdf", "h5"):
        raise InputError("The explorer saves a diagram, curves or simulate as png, svg, pdf or h5.")
    result: ct.Diagram | ct.Curves | ct.Simulation
    if of == "diagram":
        result = _diagram(question.model, *question.range(), question.flag("cycles"))
    elif of == "curves":
        result = _curves(question.model, question.range(), question.range("second"), question.flag("cycles"))
    else:
        result = _simulation(question)[0]
    with TemporaryDirectory() as folder:
        path = Path(folder, f"result.{suffix}")
        if suffix == "h5":
            result.save(path)
        else:
            y = question.text("y", "") or None
            axes = result.plot(y) if isinstance(result, ct.Diagram) else result.plot()
            try:
                save_figure(axes, path)
            finally:
                pyplot.close(axes.figure.figure)
        return {"name": f"{question.name}_{of}.{suffix}", "base64": b64encode(path.read_bytes()).decode()}


ANSWERS: dict[str, Callable[[Question], Json]] = {
    answer.__name__: answer for answer in (model, span, diagram, curves, simulation, file)
}


@lru_cache(maxsize=4)
def _reproduction(
    system: ct.Model, name: str, ends: tuple[float, float]
) -> tuple[ct.Reproduction | None, tuple[str, ...]]:
    """Or why there is none. The diagram may exist all the same."""
    if not system.infected:
        return None, ()
    try:
        return ct.r0(system, name, ends), ()
    except InputError as error:
        return None, (str(error),)


@lru_cache(maxsize=4)
def _diagram(system: ct.Model, name: str, ends: tuple[float, float], cycles: bool) -> ct.Diagram:
    reproduction = None if cycles or system._forced else _reproduction(system, name, ends)[0]
    if reproduction and reproduction.diagram:
        return reproduction.diagram
    return ct.diagram(system, name, ends, cycles=cycles)


@lru_cache(maxsize=2)
def _curves(system: ct.Model, first: Range, second: Range, cycles: bool) -> ct.Curves:
    if first[0] == second[0]:
        raise InputError(f"Both ranges are for {first[0]}. Choose another second parameter.")
    return ct.curves(system, dict([first, second]), cycles=cycles)


def _simulation(question: Question) -> tuple[ct.Simulation, ct.Equilibria, dict[str, str]]:
    """The run from the place that was clicked, the equilibria there, and the parameters that were set.

    A forced model starts from those of its averaged rates.
    """
    place = question.part("at")
    values = question.values | {question.range()[0]: place.text("x")}
    system = question.written.with_parameters(**values)
    if system._sparse:
        raise InputError(
            f"{system.name}: a click cannot start so large a model. Use `continuation simulate`."
        )
    found = ct.equilibria(averaged(system) if system._forced else system)
    start = start_at(system, found, question.text("y"), place.number("y", "The start"))
    usual = max(settling_time(found), float(f"{_PERIODS * (forcing_period(system) or 0.0):.1g}"))
    until = question.number("until", "The end time") if question.text("until", "") else usual
    run = ct.simulate(system, until, start=start)
    if run.complete and len(run) < _SMOOTH and not system._discrete:
        times = np.union1d(run.time, np.linspace(0, until, _SMOOTH))
        run = ct.simulate(system, until, start=start, times=times)
    return run, found, values


def _blocks(result: ct.Diagram | ct.Curves) -> list[Json]:
    """The tables that the command prints. The page has its own heading, and shows warnings above."""
    kept = (b for b in describe(result) if not (isinstance(b, Line) and b.tone in ("heading", "warning")))
    return [vars(block) if isinstance(block, Table) else {"text": block.text} for block in kept]


def _vary(question: Question, key: str) -> list[str]:
    part = question.part(key)
    return ["--vary", f"{part.text('name')}={part.text('low').strip()}:{part.text('high').strip()}"]


def _command(question: Question, verb: str, values: dict[str, str], options: Iterable[str]) -> str:
    """For a POSIX shell. Without a `source`, the model is the file that the page offers to download."""
    source, stem = question.text("source", "") or f"{question.name}.toml", f"{question.name}_{verb}"
    settings = (word for name, value in values.items() for word in ("--set", f"{name}={value}"))
    files = ["--plot", f"{stem}.png", "-o", f"{stem}.h5"]
    source = f"./{source}" if source.startswith("-") else source
    return shlex.join(["continuation", verb, source, *options, *settings, *files])
