"""A study whose data reach the lower bound, from its file to its posterior and its report."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import twostars as ts
from twostars.reporting.tables import read_table

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::twostars.errors.TwostarsWarning"),
    pytest.mark.usefixtures("quick_compilation"),
]

MODEL = """
var x p rate d; varexo e u; parameters rho;
rho = 0.7;
model(linear);
x = x(+1) - (rate - 0.5 - p(+1)) + d;
p = 0.99*p(+1) + 0.1*x + u;
[name = 'rule'] rate = 0.5 + 1.5*p + 0.25*x;
d = rho*d(-1) + e;
end;
shocks; var e; stderr 0.45; var u; stderr 0.05; end;
varobs p rate;
estimated_params; stderr u, gamma_pdf, 0.1, 0.05; end;
"""
STUDY = """
model = "small.mod"
policy = { rate = "4 * rate", rule = "rule" }
data = { source = "small.csv", at_bound = "model", bound_threshold = 0 }
sampler = { chains = 2, draws = 150, warmup = 60, starts = 1 }
report = { extras = [] }
"""


def test_the_posterior_with_the_bound_is_that_of_quadrature(twostars, tmp_path, numbers):
    (tmp_path / "small.mod").write_text(MODEL)
    (tmp_path / "small.toml").write_text(STUDY)
    model = ts.load_model("small.toml")
    path = ts.simulate({}, np.random.default_rng(0).standard_normal((40, 2)), model=model)
    assert path["at_bound"].sum() > 5 and not path["failed"].any()
    data = path[["p", "rate"]].set_axis(pd.period_range("2000Q1", periods=40, freq="Q"))
    data.to_csv(tmp_path / "small.csv", index_label="quarter")

    code, said = twostars("run", "small.toml", "--out", "out")
    assert code == 0, said
    assert numbers(tmp_path / "out")["bound_in_sample"]
    # Here the bound adds too much to the density for a surrogate.
    assert "used plain NUTS" in " ".join(said.split())
    assert "with the lower bound in the likelihood" in (tmp_path / "out" / "report.html").read_text(
        encoding="utf-8"
    )

    sizes = np.linspace(0.02, 0.5, 161)

    def exact_mean(elb):
        fits = [ts.log_likelihood({"stderr_u": s}, data, model=model, elb=elb) for s in sizes]
        return sizes @ softmax(fits + stats.gamma(4, scale=0.025).logpdf(sizes))

    row = read_table(tmp_path / "out" / "tables" / "posterior.csv").iloc[0]
    allowed = 4 * row["sd"] / row["ess_bulk"] ** 0.5
    assert row["mean"] == pytest.approx(exact_mean(0.0), abs=allowed)
    assert row["mean"] != pytest.approx(exact_mean(-100.0), abs=allowed)
