"""What the loop writes: a station is one solution on a curve, and a path is a run of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, final

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.results import End

if TYPE_CHECKING:
    from continuation.engine.driver import Driver

#: The test function that changes sign with the tangent. On a branch it is the parameter's share of it.
TURN = 0


@dataclass(eq=False)
class Columns:
    """The parts of one row of the loop, or of many. They are views, so they can be written to."""

    driver: Driver
    rows: Floats

    @property
    def size(self) -> int:
        return self.driver.size

    @property
    def u(self) -> Floats:
        return self.rows[..., : self.size]

    @property
    def tangent(self) -> Floats:
        return self.rows[..., self.size : 2 * self.size]

    @property
    def tests(self) -> Floats:
        return self.rows[..., 2 * self.size : 2 * self.size + self.driver.count]

    @property
    def noise(self) -> Floats:
        return self.rows[..., 2 * self.size + self.driver.count : 2 * (self.size + self.driver.count)]

    @property
    def record(self) -> Floats:
        return self.rows[..., 2 * (self.size + self.driver.count) : -1]

    @property
    def arclength(self) -> Floats:
        return self.rows[..., -1]

    def turn_round(self) -> None:
        for part in (self.tangent, self.arclength, self.tests[..., TURN]):
            np.negative(part, out=part)


@final
class Station(Columns):
    """One solution, with the driver on whose mesh it lies."""

    def copy(self) -> Station:
        return Station(self.driver, self.rows.copy())

    def turned(self) -> Station:
        station = self.copy()
        station.turn_round()
        return station

    def share(self, other: Station, u: Floats) -> float:
        """How far along the chord to `other` a point lies."""
        chord = (other.u - self.u) / self.driver.weights(self.u) ** 2
        return float(chord @ (u - self.u) / (chord @ (other.u - self.u)))


@dataclass(eq=False)
class Path(Columns):
    """Where the mesh can change, `u` and `tangent` hold only the free scalars, and `stations` the rest."""

    stations: list[Station] | None = None
    ends: tuple[End, End] = (End.START, End.START)

    @staticmethod
    def of(driver: Driver, rows: Floats) -> Path:
        """From whole rows on one mesh."""
        size, scalars = driver.size, driver.scalars
        if scalars == size:
            return Path(driver, rows)
        outline = np.hstack([rows[:, size - scalars : size], rows[:, 2 * size - scalars :]])
        return Path(driver, outline, [Station(driver, row) for row in rows])

    @staticmethod
    def through(station: Station) -> Path:
        return Path.of(station.driver, station.rows[None].copy())

    @staticmethod
    def joined(*paths: Path) -> Path:
        stations = [station for path in paths for station in path.stations or ()]
        return Path(paths[0].driver, np.concatenate([path.rows for path in paths]), stations or None)

    @property
    def size(self) -> int:
        return self.driver.scalars

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, row: int) -> Station:
        return self.stations[row] if self.stations else Station(self.driver, self.rows[row])

    def take(self, index: slice | Integers) -> Path:
        stations = self.stations and [self.stations[row] for row in np.arange(len(self))[index]]
        return replace(self, rows=self.rows[index], stations=stations)

    def last_step(self, side: int) -> tuple[int, int]:
        """The inner and the outer row of the step at the first (0) or the last (1) end."""
        return (len(self) - 2, len(self) - 1) if side else (1, 0)

    def turn_round(self) -> None:
        super().turn_round()
        for station in self.stations or ():
            station.turn_round()
