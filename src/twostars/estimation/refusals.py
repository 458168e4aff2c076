"""Why a model and its data cannot be estimated, in terms that a .mod file's author can act on."""

import pandas as pd

from twostars.errors import TwostarsError
from twostars.linear.solve import Status
from twostars.model.model import Model


def observations(model: Model, data: pd.DataFrame) -> pd.DataFrame:
    """The data's columns that the model observes, in its order."""
    if not model.observed:
        raise TwostarsError(
            f"{model.name} observes no series, so it cannot be estimated. Name them in a varobs "
            "statement."
        )
    if lacking := [name for name in model.observed if name not in data.columns]:
        raise TwostarsError(
            f"The data have no column for {', '.join(lacking)}, which {model.name} observes. "
            "Add or rename the columns, or change varobs."
        )
    return data[list(model.observed)].astype(float)


def why_rejected(status: int) -> str:
    """What is wrong with a model that has this status and no likelihood; it follows "the model"."""
    if status != Status.SOLVED:
        return Status(status).meaning
    return (
        "cannot produce the observed series (it needs as many shocks and measurement errors of "
        "positive size as it has observed series)"
    )
