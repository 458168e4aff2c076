"""Write Dynare's answers for welfare.mod: `python -m tests.reference.requests.regenerate`."""

import json
import re
from pathlib import Path

import numpy as np

from benchmarks.deterministic_files import dynares_answer
from benchmarks.second_order_files import dynares_solution

FILE = Path(__file__).with_name("welfare.mod")
# Dynare's forecast is a mean over random paths, which tiny shocks make exact.
FIRST_ORDER = b"""
options_.hp_ngrid = 4096; options_.filtered_theoretical_moments_grid = 4096;
stoch_simul(order=1, hp_filter=1600, irf=0, nograph, noprint);
out.cycle_sd = sqrt(diag(oo_.var)); out.cycle_autocorrelation = diag(oo_.autocorr{1});
M_.Sigma_e = 1e-20*eye(2);
conditional_forecast_paths; var c; periods 1:2, 4; values 1.4, 1.3; end;
conditional_forecast(parameter_set=calibration, controlled_varexo=(e_a), periods=8, replic=10);
out.forecast_k = oo_.conditional_forecast.cond.Mean.k(2:end);
save('-v7', 'out.mat', '-struct', 'out'); exit;
"""

answers = dynares_solution(FILE)
answers |= dynares_answer(FILE, re.compile(rb"(?s)stoch_simul.*"), FIRST_ORDER, "first-order")
for kept in FILE.parent.glob("*.dynare-*"):
    kept.unlink()
plain = {key: np.asarray(value).tolist() for key, value in answers.items() if key[0] != "_"}
FILE.with_suffix(".json").write_text(json.dumps(plain) + "\n")
