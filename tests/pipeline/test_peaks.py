"""What a run and the API show of a posterior with several peaks."""

import pytest

import twostars as ts
from twostars.estimation.arviz_compat import arviz
from twostars.estimation.posterior import as_posterior
from twostars.reporting.tables import read_table

EFFORT = {"replications": 4, "quarters": 2000}
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::twostars.errors.TwostarsWarning"),
]


def test_the_us_run_shows_both_peaks(twostars, write_study, tmp_path, numbers):
    study = write_study(tmp_path, "[sampler]\nchains = 4\ndraws = 250\nwarmup = 150\nstarts = 12")
    code, said = twostars("run", study, "--out", "out")
    assert code == 0, said
    out, results = tmp_path / "out", numbers(tmp_path / "out")
    heaviest, papers = results["peaks"]
    assert (papers["name"], papers["headline"]) == ("the paper's peak", True)
    # By the importance sampling of benchmarks/peak_masses.py, the paper's holds 6.7%.
    assert papers["share"] == pytest.approx(0.067, abs=4 * papers["share_se"])
    assert papers["pi_star"] == results["pi_star"]
    assert heaviest["pi_star"]["value"] < papers["pi_star"]["value"] - 0.5
    whole = results["whole_posterior"]
    assert whole["pi_double_star"]["value"] < papers["pi_star"]["value"]
    assert results["over"]["draws"] == f"the paper's peak ({papers['share']:.0%} of the posterior)"
    assert set(read_table(out / "tables" / "peak_curves.csv")["peak"]) == {"the heaviest peak"}

    page = (out / "report.html").read_text(encoding="utf-8")
    for text in (" ".join(said.split()), page.partition("<nav")[0]):
        assert text.replace("&#39;", "'").count("the paper's peak") == 1
        assert "Over the whole posterior, π** goes from" in text and "sampler.peak" not in text
    assert "π* on the heaviest peak" in page
    assert "would best tell them apart" in page and (out / "figures" / "peaks.png").exists()

    fit = ts.load_fit(out / whole["file"])
    assert "eta" in arviz().summary(fit).index
    posterior, best = as_posterior(fit), ts.optimal_target(fit, **EFFORT)
    assert best.note.startswith("At the mean of the heaviest peak") and "heaviest" in best.over
    on_heaviest = posterior.draws[posterior.peak_of_draw == 0].mean().to_dict()
    assert best.value == pytest.approx(ts.optimal_target(on_heaviest, **EFFORT).value)
    assert best.value == pytest.approx(heaviest["pi_star"]["value"])

    (out / whole["file"]).unlink()
    assert twostars("run", study, "--out", "out")[1].count("Reused") == 5
    assert numbers(out) == results


def test_a_fit_that_leaves_out_most_of_the_mass_warns(us_data):
    with pytest.warns(ts.TwostarsWarning) as caught:
        ts.estimate(us_data, "us", progress=False, draws=20, warmup=100)
    assert any("leave out 9" in str(warning.message) for warning in caught)


@pytest.mark.usefixtures("no_figures")
def test_chains_that_may_roam_label_each_draws_peak(twostars, write_study, tmp_path, numbers):
    study = write_study(tmp_path, '[sampler]\npeak = "any"\nstarts = 12\nwarmup = 100')
    code, said = twostars("target", study, "--out", "out")
    assert code == 0, said
    fit = ts.load_fit(tmp_path / "out")
    posterior = as_posterior(fit)
    # The valley between the US peaks lies near habits of 0.9.
    on_strong_habits = (posterior.draws["eta"] > 0.92).to_numpy()
    assert "peak" in fit["posterior"] and len(posterior.peaks) == 2
    assert ((posterior.peak_of_draw == 0) == on_strong_habits).mean() > 0.95
    best = ts.optimal_target(fit, **EFFORT)
    assert numbers(tmp_path / "out")["pi_star"]["value"] == pytest.approx(best.value)
