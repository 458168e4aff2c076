"""Write answers.jsonl, with Dynare's answers for the models beside this file.

    python tests/reference/dynare/regenerate.py /usr/lib/dynare/matlab

It needs Octave and Dynare 5.3. The format is the one that benchmarks/dynare_files.py reads.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
SOLUTION = """
n = M_.orig_endo_nbr; dr = oo_.dr; states = M_.nstatic + (1:M_.nspred);
x = dr.ghu; paths = zeros(n, M_.exo_nbr, 12);
for h = 1:12, paths(:, :, h) = x(dr.inv_order_var(1:n), :); x = dr.ghx*x(states, :); end
out.unique_stable_solution = true;
out.variables = M_.endo_names(1:n); out.shocks = M_.exo_names;
out.unit_roots = sum(abs(abs(dr.eigval) - 1) < 1e-6);
out.shock_covariance = M_.Sigma_e; out.steady_state = dr.ys(1:n);
for j = 1:M_.exo_nbr, out.unit_responses.(M_.exo_names{j}) = squeeze(paths(:, j, [1 2 12])); end
out.orthogonal_responses = oo_.irfs;
out.variance = diag(oo_.var); out.autocorrelation = diag(oo_.autocorr{1});
out.variance_decomposition = oo_.variance_decomposition;
"""
ESTIMATION = """
start = set_prior(estim_params_, M_, options_); out.log_prior = 0;
if any(bayestopt_.pshape)
  b = bayestopt_; out.log_prior = priordens(start, b.pshape, b.p6, b.p7, b.p3, b.p4, 1);
end
options_.qz_criterium = 1 + 1e-6;
bounds.lb = -inf(size(start)); bounds.ub = inf(size(start));
out.log_likelihood = -dsge_likelihood( ...
  start, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds, oo_ ...
) - out.log_prior;
"""


def ask_dynare(text: str, questions: str) -> dict:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(HERE, Path(scratch) / "models"))
        (folder / "asked.mod").write_text(text)
        (folder / "ask.m").write_text(
            f"addpath('{sys.argv[1]}'); dynare asked nolog\n{questions}\n"
            "file = fopen('out.json', 'w'); fputs(file, jsonencode(out)); fclose(file);"
        )
        subprocess.run(["octave", "--no-gui", "--quiet", "ask.m"], cwd=folder, check=True)
        return json.loads((folder / "out.json").read_text())


with (HERE / "answers.jsonl").open("w") as answers:
    for path in sorted(HERE.glob("*.mod")):
        text = path.read_text()
        solved = text[: text.index(";", text.index("stoch_simul")) + 1]
        answer = {"repo": ".", "path": path.name, **ask_dynare(solved, SOLUTION)}
        if "estimation(" in text:
            # By default Dynare freezes the filter's gain once it has settled.
            exact = text.replace("estimation(", "options_.riccati_tol = 0;\nestimation(")
            answer["estimation"] = ask_dynare(exact, ESTIMATION)
        print(json.dumps(answer), file=answers)
