"""What the toolkit returns: plain typed data, with no reference to the machinery that made it."""

# ruff: noqa: F401

from continuation.results.audits import Audit, Behaviour, Finding
from continuation.results.base import Provenance, _Data, _Result
from continuation.results.branches import (
    Branch,
    CycleBranch,
    Diagram,
    End,
    Equilibria,
    Equilibrium,
    Point,
    Regime,
    Reproduction,
    Search,
    Stability,
)
from continuation.results.certificates import Certificate
from continuation.results.curves import Curve, Curves, Region, Regions
from continuation.results.diseases import Component, Invasion, Outbreak
from continuation.results.orbits import Limit, Orbit
from continuation.results.sensitivity import Sensitivity
from continuation.results.simulations import Basins, Exponents, Hysteresis, Leg, Section, Simulation
from continuation.results.sweeps import Sweep, SweepPoints
from continuation.results.thresholds import Thresholds
