"""Each kind of exercise: its own defaults, the key that it needs, and the keys that it reads."""

from typing import Any

import numpy as np

from twostars.policy import one_path
from twostars.policy.choices import USUAL_TARGET
from twostars.policy.settings import Effort, Span

OWN_DEFAULTS: dict[str, dict[str, Any]] = {
    "loss": {"targets": np.arange(0.5, 5.01, 0.25).tolist()},
    "tail": {"paths": 40},
    "one_path": {"paths": 39, "quarters": one_path.QUARTERS},
    "one_path_bayesian": {"paths": 2, "quarters": one_path.QUARTERS},
    "best_rule": {"over": "point", "shifts": [0.0]},
    "keep_target": {"over": "point", "shifts": [0.0, -0.5, -1.0, -1.5], "keep": USUAL_TARGET},
    "options": {"keep": USUAL_TARGET, "attention": [0.95, 0.85]},
}
# The key that a kind cannot do without, and an example of it.
NEEDS = {
    "best_rule": ("choose", "{ a_pi = [1.5, 4] }"),
    "keep_target": ("tools", "{ unconventional = [0, 0.9] }"),
    "options": ("options", '[{ label = "Purchases", use = { unconventional = 0.25 } }]'),
}

# The keys that each kind reads, beside `set`, `scale`, `rule` and `welfare`.
_POINT = ("at", *(f"target.{key}" for key in Effort.model_fields))
_FALL = ("target.fall", "target.driver")
_SPAN = tuple(f"curve.{key}" for key in Span.model_fields)
USES = {
    "target": (*_POINT, *_FALL),
    "loss": (*_POINT, "targets"),
    "curve": (*_POINT, *_FALL, "curve"),
    "fixed_target": (*_POINT, *_FALL, *_SPAN, *(f"curve.{key}" for key in Effort.model_fields)),
    "spells": _POINT,
    "tail": (*_POINT, "paths", "known", "bayesian"),
    "bayesian": (*_FALL, "known", "bayesian"),
    "distribution": (*_FALL, "known", "spread"),
    "bayesian_curve": (*_SPAN, "curve.drivers", "known", "bayesian", "spread"),
    "one_path": ("at", *_FALL, "paths", "quarters", "targets"),
    "one_path_bayesian": (*_FALL, "paths", "quarters", "known", "bayesian.draws"),
    "best_rule": ("target.driver", "over", "shifts", "choose", "limits"),
    "keep_target": ("target.driver", "over", "shifts", "keep", "tools"),
    "options": (*_POINT, *_FALL, "keep", "options", "limits", "attention"),
}
USES_OVER = {None: (), "point": _POINT, "posterior": ("known", "bayesian")}
