"""Fill in the last column of likelihoods.csv with Dynare's answers. It needs Octave and Dynare."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import savemat

HERE = Path(__file__).parent
# Dynare refuses a unit root under lik_init=1, so those cases are checked in other ways.
STARTS = {"stationary": "lik_init=1", "wide": "lik_init=2", "diffuse": "diffuse_filter"}
PRINT = """
options_ = select_qz_criterium_value(options_);
bounds = struct('lb', -Inf, 'ub', Inf);
minus = dsge_likelihood(0.2, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, ...
                        bounds, oo_);
printf('LIKELIHOOD %.10f', -minus)"""


def dynare(case):
    data = pd.read_csv(HERE / "data.csv")
    gaps = data.pop("gaps").fillna("")
    for name in data if case["missing"] else ():
        data.loc[[name in gap.split() for gap in gaps], name] = np.nan
    settings = case | {"start": STARTS[case["start"]]}
    text = (HERE / "trends.mod").read_text()
    with tempfile.TemporaryDirectory() as folder:
        savemat(f"{folder}/data.mat", {name: data[[name]].to_numpy() for name in data})
        Path(folder, "trends.mod").write_text(
            re.sub(r"@\{(\w+)\}", lambda name: str(settings[name[1]]), text)
        )
        command = ["octave-cli", "--eval", f"dynare trends nolog; {PRINT}"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)
    return float(re.search(r"LIKELIHOOD (\S+)", done.stdout)[1])


if __name__ == "__main__":
    cases = pd.read_csv(HERE / "likelihoods.csv")
    cases["log_likelihood"] = [dynare(case) for case in cases.to_dict("records")]
    cases.to_csv(HERE / "likelihoods.csv", index=False)
