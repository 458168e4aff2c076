"""Independent random streams from one seed, each named for its use."""

import zlib

import numpy as np

from twostars.errors import TwostarsError

DEFAULT_SEED = 0


def stream(seed: int, use: str, *indices: int) -> np.random.Generator:
    """The same arguments give the same stream, on any worker and in any order."""
    sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(use.encode()), *indices))
    return np.random.Generator(np.random.SFC64(sequence))


def check_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise TwostarsError(f"seed is {seed!r}. Give a whole number, 0 or more.")
    return int(seed)
