"""The data layer's functions, for the built-in model's observables."""

from functools import partial

from twostars.data import build
from twostars.papers.andrade.data import AndradeData

MEASUREMENT = AndradeData()
build_dataset = partial(build.build_dataset, measurement=MEASUREMENT)
as_observables, check_observables = MEASUREMENT.conform, MEASUREMENT.check_frame
