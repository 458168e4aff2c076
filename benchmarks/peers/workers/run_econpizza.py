"""econpizza on one deterministic path of nonlinear.mod, rewritten in its own syntax."""

import re
from pathlib import Path
from time import process_time

import econpizza
import numpy as np
import yaml
from exchange import serve


def equations_of(text: str) -> list[str]:
    block = text[text.index("\nmodel;") + 7 : text.index("\nend;")]
    block = re.sub(r"\[.*\]", "", block).replace("(+1)", "Prime").replace("(-1)", "Lag")
    rows = [" ".join(row.split()) for row in block.replace("max(", "maximum(").split(";")[:-1]]
    for row in reversed([row for row in rows if row.startswith("#")]):
        name, formula = row[1:].split("=")
        rows = [re.sub(rf"\b{name.strip()}\b", f"({formula})", r) for r in rows if r != row]
    return [row.replace("^", "**") for row in rows]


def slump(text: str, parameters: dict, steady: dict) -> dict:
    shocks = [name for name in parameters if name.startswith("e_")]
    own = [name for name in parameters if name not in (*steady, *shocks)]
    stated = {
        "variables": list(steady),
        "parameters": own,
        "shocks": shocks,
        "definitions": "from jax.numpy import exp, log, maximum\n",
        "equations": equations_of(text),
        "steady_state": {"fixed_values": {name: parameters[name] for name in own} | steady},
    }
    Path("model.yml").write_text(yaml.safe_dump(stated, width=10_000), encoding="utf-8")
    model, seconds = econpizza.load("model.yml", verbose=False), []
    model.solve_stst(verbose=False)
    for _ in range(2):
        started = process_time()
        path = np.asarray(model.find_path(("e_q", 0.02), horizon=201, verbose=False)[0])
        seconds.append(process_time() - started)
    inflation = path[1:-1, model["var_names"].index("pi")]
    return {"pi": inflation, "first": seconds[0], "again": seconds[1]}


if __name__ == "__main__":
    serve("econpizza", slump)
