"""The text of a new study of a user's own model."""

from collections.abc import Mapping

import tomli_w

from twostars.model.model import Model
from twostars.runtime.versions import FORMAT_VERSION

_TEXT = """\
# A twostars study. Check its data with `twostars data FILE`; run it with `twostars run FILE`.
{head}
# The data are those of the file's estimation command, unless a [data] table names others. Its
# source needs a column for each observable ({observed}), or a recipe like the one below.
{data}\
# [data.{first}]
# series = "GDP"
# transform = "log_difference"

# For what the file leaves open: its macro variables, and values that it takes from MATLAB.
# [defines]
# [calibration]
# [steady_state]

[sampler]
chains = 4
draws = 1500  # for each chain
peak = "all"  # the whole posterior, each peak in its share

# To find the best inflation target, fill this in with the model's own names. The first four
# expressions give percent a year, and the loss gives percent of consumption.
# [policy]
# target = "400 * log(pi_bar)"  # it holds one parameter, which the search moves
# r_star = "400 * log(gamma / beta)"
# inflation = "400 * log(pi)"
# rate = "400 * log(R)"
# drivers = ["gamma", "beta"]   # the parameters that can move r*
# rule = "taylor"               # its equation's tag or number, unless occbin_constraints gives it
# loss = "w_pi * (100 * log(pi))^2 + w_y * (100 * log(y / y_natural))^2"
"""


def own_model_study(file: str, model: Model, data: Mapping[str, object]) -> str:
    """The text of a commented study for the model in `file`, with `data` as its [data] table."""
    return _TEXT.format(
        head=tomli_w.dumps({"format_version": FORMAT_VERSION, "model": file}),
        observed=", ".join(model.observed) or "the file has no varobs",
        data=tomli_w.dumps({"data": data}) if data else '# [data]\n# source = "data.csv"\n',
        first=next(iter(model.observed), "NAME"),
    )
