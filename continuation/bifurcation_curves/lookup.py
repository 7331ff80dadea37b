"""Which region of a finished two-parameter diagram a place lies in."""

from collections.abc import Mapping

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.bifurcation_curves.arrangement import Arrangement
from continuation.results import Curves
from continuation.results.curves import dividing


def arrangement_of(result: Curves) -> Arrangement:
    return Arrangement([result._shares(curve.parameters) for curve in result.branches if dividing(curve)])


def numbers_at(result: Curves, values: Mapping[str, Floats]) -> Integers:
    """For arrays of both parameters; 0 outside the box. The cells decide only where the curves do not."""
    regions = result.regions
    assert regions and regions.numbers is not None
    plane = arrangement_of(result)
    measured = {k: region.example for k, region in enumerate(regions.numbered, 1) if region.share}
    faces = [int(plane.faces_at(result._shares(example))) for example in measured.values()]
    of_face = np.zeros(len(plane.areas), dtype=np.int64)
    for number, face in zip(measured, faces, strict=True):
        of_face[face] = number if faces.count(face) == 1 else 0  # or else a rough edge runs through it
    places = result._shares(values)
    inside, places = (np.abs(places - 0.5) <= 0.5).all(axis=-1), np.nan_to_num(places).clip(0, 1)
    last = np.array(regions.numbers.shape[::-1]) - 1
    columns, rows = np.moveaxis(np.minimum((places * (last + 1)).astype(int), last), -1, 0)
    exact = of_face[plane.faces_at(places)]
    return np.asarray(inside * np.where(exact > 0, exact, regions.numbers[rows, columns]))
