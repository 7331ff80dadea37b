"""How many threads the libraries of linear algebra may use."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module

from continuation.model.model import Model


@contextmanager
def one_thread() -> Iterator[None]:
    """Threads only slow the thin products in ARPACK, and the eigenvalues of a few hundred rows.

    On a busy machine they wait for each other, and take up to thirty times as long as one.
    """
    from threadpoolctl import threadpool_limits

    import_module("scipy.linalg")  # it has a library of its own, which can be limited only once it is loaded
    with threadpool_limits(limits=1):
        yield


def threads_for(model: Model) -> AbstractContextManager[None]:
    """The matrices of other models are mostly too small for threads, and to set the limit takes time."""
    return one_thread() if model._sparse or model._delayed else nullcontext()
