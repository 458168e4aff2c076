"""Tables as CSV and LaTeX files, in which users' text stays text, and their columns' names.

A best target is `pi_star` or `pi_double_star`, and `value` is kept for long tables in which another
column says what each row's value is. The 5% and 95% quantiles are `q05` and `q95`. The ends of a
highest-density interval are different numbers, and are named `hdi_5` and `hdi_95`.
"""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from twostars.policy.search.optimum import Estimand
from twostars.runtime.files import write_text

Tables = Mapping[str, pd.DataFrame]  # by name
Row = Mapping[str, Any]  # of a table, by column

_QUANTILES = {
    "low": "q05",
    "high": "q95",
    "pi_star_low": "pi_star_q05",
    "pi_star_high": "pi_star_q95",
}

_LONGEST_PRINTED = 300  # rows
# A spreadsheet runs a cell that starts with one of these. The apostrophe is our own escape.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")

_GREEK = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "varepsilon", "ζ": "zeta",
    "η": "eta", "θ": "theta", "κ": "kappa", "λ": "lambda", "μ": "mu", "ν": "nu", "ξ": "xi",
    "π": "pi", "ρ": "rho", "σ": "sigma", "τ": "tau", "φ": "phi", "χ": "chi", "ψ": "psi",
    "ω": "omega", "Δ": "Delta", "Ω": "Omega", "±": "pm", "≤": "leq", "≥": "geq", "×": "times",
    "→": "rightarrow",
}  # fmt: skip
_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"$\\{name}$" for mark, name in _GREEK.items()}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "−": "$-$", "°": r"$^\circ$", "₂": "$_2$"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "\r": " "}
)


def save_table(
    table: pd.DataFrame, folder: Path, name: str, renamed: Mapping[str, str] | None = None
) -> list[Path]:
    """Write a table as CSV in full precision and, if it is short enough to print, as LaTeX.

    The CSV file keeps each `renamed` column in its old place, so that users' scripts go on working,
    and repeats it at the end under its new name. The index is not written.

    Returns:
        The files that were written.
    """
    renamed = renamed or {}
    both = table.assign(**{new: table[old] for old, new in renamed.items()})
    defused = _on_text(both, _defuse).rename(columns=_defuse)
    texts = {folder / f"{name}.csv": defused.to_csv(index=False, lineterminator="\n")}
    if len(table) <= _LONGEST_PRINTED:
        texts[folder / f"{name}.tex"] = _to_latex(table.rename(columns=renamed))
    for path, text in texts.items():
        write_text(path, text)
    return list(texts)


def read_table(path: Path) -> pd.DataFrame:
    """The inverse of `save_table`."""
    table = pd.read_csv(path, keep_default_na=False, na_values=[""])
    return _on_text(table, _restore).rename(columns=_restore)


def standard_names(table: pd.DataFrame, best: Estimand | None) -> dict[str, str]:
    """The standard name of each column that was released under another.

    `best` is the target that the column `value` holds, if any.
    """
    # Only beside a median are low and high quantiles. Users may give those names to their series.
    has_band = "median" in table or "pi_star_median" in table
    names = (_QUANTILES if has_band else {}) | ({"value": str(best)} if best else {})
    return {released: name for released, name in names.items() if released in table}


def paper_means(posterior: pd.DataFrame) -> dict[str, float]:
    """The means that the paper prints, by parameter. A table on other data has none."""
    means = posterior.set_index("parameter").get("paper_mean")
    return {} if means is None else means.dropna().to_dict()


def _on_text(table: pd.DataFrame, change: Callable[[object], object]) -> pd.DataFrame:
    """A long table repeats a few names, so each is changed once, and numbers are not visited."""

    def changed(cells: pd.Series) -> pd.Series:
        if cells.dtype.kind in "biuf":
            return cells
        texts = (cell for cell in cells.unique() if isinstance(cell, str))
        changes = {text: new for text in texts if (new := change(text)) != text}
        return cells.map(lambda cell: changes.get(cell, cell)) if changes else cells

    return table.apply(changed)


def _to_latex(table: pd.DataFrame) -> str:
    """A booktabs `tabular`. We escape its cells, since pandas leaves Greek, <, | and [ alone."""
    alignment = "".join("r" if dtype.kind in "iuf" else "l" for dtype in table.dtypes)
    cells = table.astype(object).map(_latex_cell).rename(columns=_latex_cell)
    return cells.style.hide(axis="index").to_latex(column_format=alignment, hrules=True)


def _latex_cell(cell: object) -> str:
    if isinstance(cell, float) and math.isfinite(cell):
        digits = f"{cell:.0f}" if abs(cell) >= 1e4 else f"{cell:.4g}"
        return digits if "e" in digits else f"${digits}$"
    return "" if pd.isna(cell) else str(cell).translate(_LATEX)


def _defuse(cell: object) -> object:
    """Put an apostrophe before text that would be run as a formula, or read back as a value."""
    if not isinstance(cell, str):
        return cell
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) or _reads_as_value(cell) else cell


def _reads_as_value(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return text.lower() in ("true", "false")
    return True


def _restore(cell: object) -> object:
    return cell.removeprefix("'") if isinstance(cell, str) else cell
