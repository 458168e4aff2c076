"""Keep NumPy's and SciPy's own threads out of estimation."""

from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For code that alternates the density with small matrix operations; also a decorator.

    OpenBLAS's threads spin while they wait for each other. Where the cores are busy, that made each
    step of L-BFGS 60 times slower.
    """
    with threadpool_limits(1, "blas"):
        yield
