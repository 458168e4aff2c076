"""Write Dynare's path of each model here: `python -m tests.reference.paths.regenerate`."""

from pathlib import Path

import pandas as pd

from benchmarks.deterministic_files import dynares_path

for file in Path(__file__).parent.glob("*.mod"):
    found = dynares_path(file)
    file.with_suffix(".dynare-path").unlink()
    path = pd.DataFrame(found["refined"], columns=found["variables"])
    path.to_csv(file.with_suffix(".csv"), index=False, float_format="%.10g")
