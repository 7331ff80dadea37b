"""The next-generation method on a system's own back end. The sparse one loads SciPy's solvers."""

from continuation.arrays import Floats
from continuation.compiled.interface import CompiledModel
from continuation.compiled.system import System
from continuation.next_generation.matrices import DenseGeneration, Generation, dense_growth


def growth_without_disease(system: CompiledModel, rows: Floats) -> Floats:
    """At each disease-free equilibrium, the largest real part of an exponent while no one is infected."""
    if isinstance(system, System):
        return dense_growth(system, rows)
    from continuation.next_generation.sparse_matrices import sparse_growth

    return sparse_growth(system, rows)


def generation_at(system: CompiledModel, u: Floats) -> Generation:
    if isinstance(system, System):
        return DenseGeneration(system, u)
    from continuation.next_generation.sparse_matrices import SparseGeneration

    return SparseGeneration(system, u)
