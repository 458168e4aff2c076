"""results.json, against its published schema and its records."""

import json

import jsonschema
import pytest
from independent import REFERENCE

from docs.tools import reference
from twostars.errors import TwostarsError
from twostars.pipeline.folder.migrations import open_run
from twostars.policy.search.optimum import Estimand


def test_the_published_schema_is_todays():
    assert reference.SCHEMA.read_text("utf-8") == reference.results_schema(), "Run make publish"


@pytest.mark.parametrize("sample", ["run_format_2", "run_every_kind"])
def test_released_results_meet_the_schema_and_are_read_whole(sample, check_schema):
    saved = json.loads((REFERENCE / sample / "results.json").read_text("utf-8"))
    check_schema(saved)
    results = open_run(REFERENCE / sample).results
    assert json.loads(results.model_dump_json(by_alias=True, exclude_unset=True)) == saved
    assert results.answer(Estimand.PI_DOUBLE_STAR).slope_uncapped == (
        saved["slope_double_star_uncapped"],
        saved["slope_double_star_uncapped_se"],
    )
    for wrong in ({"slop": 1.0}, {"slope": "steep"}, {"pi_star": {"value": 2.0}}):
        with pytest.raises(jsonschema.ValidationError):
            check_schema(saved | wrong)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pi_star": {"value": 2.0}}, "is damaged at pi_star.r_star"),
        ({"elb": "none"}, "is damaged at elb"),
        ({"slope_se": "small"}, "is damaged at slope_se"),
        (
            {"exercises": [{"name": "x", "title": "", "kind": "irf", "tables": [], "notes": []}]},
            "unknown kind 'irf'. Upgrade",
        ),
    ],
)
def test_results_of_another_shape_are_refused_as_they_are_opened(run_with, changes, message):
    run = run_with("target")
    run.set_results(**changes)
    with pytest.raises(TwostarsError, match=message):
        open_run(run.folder)


@pytest.mark.parametrize("key", ["warnings", "notes", "exercises", "over"])
def test_results_that_have_lost_their_caveats_are_refused(tmp_path, key):
    saved = json.loads((REFERENCE / "run_format_2" / "results.json").read_text("utf-8"))
    del saved[key]
    (tmp_path / "results.json").write_text(json.dumps(saved))
    with pytest.raises(TwostarsError, match=f"is damaged at {key}"):
        open_run(tmp_path)
