"""How many threads the libraries of linear algebra may use."""

from contextlib import AbstractContextManager, nullcontext
from importlib import import_module

from continuation.model.model import Model


def threads_for(model: Model) -> AbstractContextManager[object]:
    """Threads only slow the thin products in ARPACK, and the eigenvalues of a few hundred rows.

    On a busy machine they wait for each other, and take up to thirty times as long as one. The matrices of
    other models are mostly too small for threads, and to set the limit takes time.
    """
    if not (model._sparse or model._delayed):
        return nullcontext()
    from threadpoolctl import threadpool_limits

    import_module("scipy.linalg")  # it has a library of its own, which can be limited only once it is loaded
    limit: AbstractContextManager[object] = threadpool_limits(limits=1)
    return limit
