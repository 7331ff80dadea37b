"""The answer to each question of the page: a call of the library, and its result as plain data."""

import shlex
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import continuation as ct
from continuation import budget
from continuation.errors import InputError
from continuation.view.explorer import computed, defaults, scenes, shelf, totals
from continuation.view.explorer.clicks import simulated
from continuation.view.explorer.jobs import Pace
from continuation.view.explorer.question import Json, Question
from continuation.view.figures.saving import save_figure
from continuation.view.tables.blocks import Line, Table
from continuation.view.tables.describe import describe


def model(question: Question) -> Json:
    written, text = question.written, question.text("text")
    own = defaults.adjustable(written)
    return {
        "description": written.description,
        "quantities": [*written.states, *written.definitions],
        "parameters": list(own.items()),
        "first": defaults.first_parameter(text, list(own)),
        "hints": [hint for hint in defaults.hints(text) if hint.name in own],
        "following": list(totals.followed(written)),
        "time": "discrete" if written._discrete else "forced" if written._forced else "continuous",
    }


def opened(question: Question) -> Json:
    """The text to edit, for a file that the page sends. Its name only gives its format."""
    try:
        data = b64decode(question.text("base64"), validate=True)
    except ValueError:
        raise InputError("The question's 'base64' is not in base 64. Reload the page.") from None
    return {"text": shelf.editable(data, question.text("file"))}


def values(question: Question) -> Json:
    """What each slider stands at, as typed text and totals that follow other values come out."""
    varied = [question.part(key).text("name") for key in ("vary", "second") if question.has(key)]
    return {
        "values": list(defaults.adjustable(question.model).items()),
        "notes": list(totals.notes(question.written, question.values, varied).items()),
    }


def span(question: Question) -> Json:
    return {"range": defaults.first_range(question.text("text"), question.model, question.text("parameter"))}


def diagram(question: Question) -> Json:
    system, (reproduction, why) = question.model, computed.reproduction(question)
    whole = computed.diagram(question)
    value = defaults.adjustable(system).get(whole.parameter)
    scene = scenes.diagram_scene(whole, question.text("y", ""), value)
    options = ["--cycles"] if question.flag("cycles") else []
    options += ["--y", scene["y"]["name"]] if whole.branches or whole.cycles else []
    warnings = [*_idle(question, "vary"), *(reproduction.warnings if reproduction else why), *whole.warnings]
    settings = computed.diagram_values(question)
    return {
        "scene": scene,
        "R0": reproduction and reproduction.R0,
        "R_c": reproduction and reproduction.R_c,
        "epidemic": bool(system.infected),
        "blocks": _blocks(whole),
        "warnings": list(dict.fromkeys(warnings)),
        "partial": budget.stopping.is_set(),
        "command": _command(question, "diagram", settings, [*_vary(question, "vary"), *options, *_effort()]),
    }


def curves(question: Question) -> Json:
    result = computed.curves(question)
    options = [*_vary(question, "vary"), *_vary(question, "second")]
    options += ["--cycles"] if question.flag("cycles") else []
    return {
        "scene": scenes.map_scene(result),
        "blocks": _blocks(result),
        "warnings": [*_idle(question, "vary", "second"), *result.warnings],
        "partial": budget.stopping.is_set(),
        "command": _command(question, "curves", question.values, [*options, *_effort()]),
    }


def simulation(question: Question) -> Json:
    run, found, settings, fate, warnings = simulated(question)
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
        "parameter": run.provenance.parameters[question.written._parameter(question.range()[0])],
        "height": run[y][0],
        "until": until,
        "fate": fate,
        "warnings": list(dict.fromkeys(warnings)),
        "command": _command(question, "simulate", settings, options),
    }


def file(question: Question) -> Json:
    """A figure or an HDF5 file, just as the command would write it."""
    from matplotlib import pyplot

    of, suffix = question.text("of"), question.text("format")
    if of not in ("diagram", "curves", "simulate") or suffix not in ("png", "svg", "pdf", "h5"):
        raise InputError("The explorer saves a diagram, curves or simulate as png, svg, pdf or h5.")
    result: ct.Diagram | ct.Curves | ct.Simulation
    if of == "diagram":
        result = computed.diagram(question, as_shown=True)
    elif of == "curves":
        result = computed.curves(question, as_shown=True)
    else:
        result = simulated(question).run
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
    answer.__name__: answer for answer in (model, opened, values, span, diagram, curves, simulation, file)
}


def pace(name: str, question: Question) -> Pace:
    if name == "curves":
        return Pace.CURVES
    return Pace.CYCLES if name == "diagram" and question.flag("cycles") else Pace.QUICK


def _idle(question: Question, *keys: str) -> list[str]:
    """A warning for each varied parameter that a total cuts off."""
    varied = [question.range(key)[0] for key in keys]
    cut = totals.idle(question.written, [*question.values, *varied])
    return [
        f"{name} has no effect here. It only gives {', '.join(cut[name])}, which is itself set or varied."
        for name in varied
        if name in cut
    ]


def _effort() -> list[str]:
    return ["--effort", f"{budget.present_effort():g}"] if budget.present_effort() > 1 else []


def _blocks(result: ct.Diagram | ct.Curves) -> list[Json]:
    """The tables that the command prints. The page has its own heading, and shows warnings above."""
    kept = (b for b in describe(result) if not (isinstance(b, Line) and b.tone in ("heading", "warning")))
    blocks = [vars(block) if isinstance(block, Table) else {"text": block.text} for block in kept]
    caveat = {"text": "Stopped early, so these tables may lack points, branches and stable states."}
    return [caveat, *blocks] if budget.stopping.is_set() else blocks


def _vary(question: Question, key: str) -> list[str]:
    part = question.part(key)
    return ["--vary", f"{part.text('name')}={part.text('low').strip()}:{part.text('high').strip()}"]


def _command(question: Question, verb: str, settings: dict[str, str], options: Iterable[str]) -> str:
    """For a POSIX shell. Without a `source`, the model is the file that the page offers to download."""
    source, stem = question.text("source", "") or f"{question.name}.toml", f"{question.name}_{verb}"
    sets = (word for name, value in settings.items() for word in ("--set", f"{name}={value}"))
    files = ["--plot", f"{stem}.png", "-o", f"{stem}.h5"]
    source = f"./{source}" if source.startswith("-") else source
    return shlex.join(["continuation", verb, source, *options, *sets, *files])
