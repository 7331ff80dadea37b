"""`continuation curves`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import continuation as ct
from continuation.cli import options
from continuation.cli.job import Job
from continuation.cli.options import Texts, option
from continuation.cli.saved_points import as_saved, choose, points_of
from continuation.errors import InputError


def curves(
    model: options.ModelName,
    vary: Annotated[
        Texts, option("--vary NAME=LOW:HIGH", "A parameter and its range. Give two: across, then up.")
    ] = None,
    settings: options.Settings = None,
    source: Annotated[
        Path | None, option("--from FILE.h5", "Follow only the curves from a point of this saved result.")
    ] = None,
    point: Annotated[str | None, option("--point KIND[N]", "Which point of --from, as in LP or HB2.")] = None,
    output: options.Output = None,
    figures: options.Figures = None,
    as_json: options.AsJson = False,
) -> None:
    """Map the bifurcations and stable states over two parameters.

    \b
    Examples:
      continuation curves malaria --vary beta1=10:20 --vary e=0.1:0.9 --plot map.png
      continuation curves sivs --vary beta=0.2:0.5 --vary phi=5:50 --from sivs.h5 --point LP
    """
    ranges = _read_ranges(vary or [])
    if point is not None and source is None:
        raise InputError("--point chooses among the points of a saved result. Add --from FILE.h5.")

    def work(system: ct.Model) -> ct.Curves:
        from continuation.results.kinds import kind_of

        if source is None:
            return ct.curves(system, ranges)
        saved = ct.load(source)
        points = [p for p in points_of(saved) if not (kind_of(p.kind).is_mark or p.orbit)]
        if not points:
            raise InputError(
                f"{source} holds no bifurcation to start from. Leave out --from to search the box."
            )
        system = as_saved(system, saved, source, settings)
        return ct.curves(system, ranges, start=choose(points, source, point))

    Job(model, settings, output, figures, as_json, source=source).run(work)


def _read_ranges(texts: list[str]) -> dict[str, tuple[float, float]]:
    if len(texts) != 2:
        raise InputError(
            f"A map needs two parameters, not {len(texts)}. Write --vary A=LOW:HIGH --vary B=LOW:HIGH."
        )
    ranges = dict(options.read_range([text]) for text in texts)
    if len(ranges) == 1:
        raise InputError(f"--vary names {next(iter(ranges))} twice. Give two different parameters.")
    return ranges
