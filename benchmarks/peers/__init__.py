"""Other tools running the same model: one module each, with `simulate` and `sample`.

Nothing here imports twostars, so that what the peers compute is an independent check.
"""

from benchmarks.peers.results import CannotRun, Sample, Simulation

__all__ = ["CannotRun", "Sample", "Simulation"]
