"""The sampler's settings."""

from typing import Literal

from pydantic import Field

from twostars.runtime.schema import Settings


class Sampler(Settings):
    chains: int = Field(4, ge=1, le=256)
    draws: int = Field(1500, ge=10)
    warmup: int = Field(200, ge=20)
    target_accept: float | None = Field(None, gt=0, lt=1)  # None lets the chains choose
    max_tree_depth: int = Field(10, ge=1, le=15)
    surrogate: bool = True  # With the bound in the likelihood, NUTS moves on a cheap stand-in.
    starts: int = Field(12, ge=1, le=200)
    # NUTS crosses a deep valley too rarely to weigh the peaks on its two sides. "all" adds jumps
    # between them; "nearest" and "heaviest" keep the chains to one peak, and report the others;
    # "any" starts at the nearest, and lets the chains roam.
    peak: Literal["nearest", "heaviest", "any", "all"] = "nearest"
