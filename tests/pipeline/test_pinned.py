"""From release 0.2's posterior and study, today's code gives release 0.2's numbers.

If a corrected method moves some of them, leave the sample as it is, and exempt those tables here.
"""

import pandas as pd
import pytest
from independent import REFERENCE

from twostars.pipeline.run import RunOptions, run_study
from twostars.pipeline.stages import default_stages
from twostars.pipeline.study.reading import load_study
from twostars.policy.exercises.exercise import KINDS
from twostars.reporting.tables import read_table

SAMPLE = REFERENCE / "run_every_kind"
# Another processor rounds otherwise. Other shocks would move these short runs by 0.01 or more.
CLOSE = 1e-5


def approximately(value):
    if isinstance(value, dict):
        return {key: approximately(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return list(map(approximately, value))
    return pytest.approx(value, rel=CLOSE, abs=CLOSE) if isinstance(value, float) else value


def released_part(found, released):
    """A later release may add keys, and must keep those that there were."""
    if not isinstance(released, dict):
        return found
    return {key: released_part(found[key], inner) for key, inner in released.items()}


def test_every_table_and_result_is_as_released(tmp_path, numbers):
    study = load_study(SAMPLE / "study.toml")
    assert {exercise.kind for exercise in study.exercise} == set(KINDS) - {"transition"}
    run_study(study, tmp_path, default_stages(study), RunOptions(SAMPLE / "posterior.nc"))

    files = {file.relative_to(SAMPLE) for file in SAMPLE.rglob("*.csv")}
    assert {file.relative_to(tmp_path) for file in tmp_path.rglob("*.csv")} >= files
    for file in sorted(files):
        found, released = read_table(tmp_path / file), read_table(SAMPLE / file)
        pd.testing.assert_frame_equal(found, released, rtol=CLOSE, atol=CLOSE, obj=str(file))

    found, released = numbers(tmp_path), numbers(SAMPLE)
    for results in (found, released):
        del results["versions"], results["estimation"]
    assert released_part(found, released) == approximately(released)
