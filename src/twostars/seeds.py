"""Private. Independent random streams from one seed, each named for its use."""

import zlib

import numpy as np

DEFAULT_SEED = 0


def stream(seed: int, use: str, *indices: int) -> np.random.Generator:
    """The same arguments give the same stream, on any worker and in any order."""
    sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(use.encode()), *indices))
    return np.random.Generator(np.random.SFC64(sequence))
