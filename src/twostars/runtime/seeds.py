"""Independent random streams from one seed, each named for its use."""

import zlib

import numpy as np

DEFAULT_SEED = 0


def stream(seed: int, use: str, *indices: int) -> np.random.Generator:
    """A random generator that is the same for the same arguments, on any worker and in any order.

    Each `use`, and each set of `indices` such as a chain's number, gets an independent stream.
    """
    sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(use.encode()), *indices))
    return np.random.Generator(np.random.SFC64(sequence))
