"""Reads a shocks block into a calibration."""

from collections.abc import Callable, Sequence

from twostars.dynare.calibration import Calibration, Number, Size
from twostars.dynare.equations import Equations
from twostars.dynare.expressions import apply, leaves, number, symbol
from twostars.dynare.matlab_values import Unknown
from twostars.dynare.meaning import meaning
from twostars.dynare.refusals import Place, refusal
from twostars.dynare.statements import Statement
from twostars.dynare.syntax import parse
from twostars.dynare.tokens import Token, split
from twostars.errors import TwostarsError

Compute = Callable[[Sequence[Token], Place], Number]
_FORMS = "var e; stderr 1;  var e = 1;  var e, u = 0.5;  or  corr e, u = 0.5;"


def read_shocks(
    block: Statement, equations: Equations, state: Calibration, compute: Compute
) -> bool:
    """Read a shocks block into `state`, and say whether it has deterministic shocks to skip."""
    if set(block.options) - {"overwrite"}:
        return True
    if "overwrite" in block.options:
        state.sizes.clear()
        state.pairs.clear()
    # Dynare turns a correlation into a covariance at once, so a later variance does not move it.
    earlier = {pair: dict(state.sizes) for pair, (kind, _) in state.pairs.items() if kind == "corr"}
    has_path, current = False, ""
    for (word, *rest), place in ((row, row[0].place) for row in block.rows):
        kind, (left, *right) = word.text.lower(), split(rest, "=")
        if kind in ("periods", "values"):
            has_path = True
            continue
        if kind == "stderr" and current:
            state.sizes[current] = _size(rest, place, state, compute, "abs")
            continue
        names = [token.text for token in left if token.text != ","]
        form = (kind, len(names), len(right))
        if form not in (("var", 1, 0), ("var", 1, 1), ("var", 2, 1), ("corr", 2, 1)):
            raise refusal(place, f"this is no line of a shocks block. Write one of: {_FORMS}")
        kinds = {equations.kind(name) for name in names}
        if kinds not in ({"shock"}, {"variable"}, {"deterministic"}):
            raise refusal(place, "name shocks here, or observed variables, that are declared.")
        current = "" if right else names[0]
        if right and len(set(names)) == 1 and kind == "var":
            state.sizes[names[0]] = _size(right[0], place, state, compute, "sqrt")
        elif right and len(set(names)) == 2:
            pair = min(names), max(names)
            state.pairs[pair] = kind, _size(right[0], place, state, compute)
            earlier.pop(pair, None)
    for pair, sizes in earlier.items():
        if any(sizes.get(name) != state.sizes.get(name) for name in pair):
            covariance: Size | Unknown = Size(number(1))
            for part in (state.pairs[pair][1], *(sizes.get(n, Size(number(0))) for n in pair)):
                if isinstance(covariance, Size):
                    known = isinstance(part, Size)
                    covariance = Size(number(covariance.value * part.value)) if known else part  # type: ignore[union-attr]
            state.pairs[pair] = "var", covariance
    return has_path


def _size(
    tokens: Sequence[Token], place: Place, state: Calibration, compute: Compute, function: str = ""
) -> Size | Unknown:
    """A formula in the parameters if it is one, so that changing them can change it."""
    value = compute(tokens, place)
    if isinstance(value, Unknown):
        return value
    if function == "sqrt" and value < 0:
        raise refusal(place, f"this variance is {value:g}. Give one that is not negative.")
    known = {t.text: v for t in tokens if isinstance(v := state.parameters.get(t.text), float)}
    try:
        formula = meaning(parse(tokens, place), {name: symbol("parameter", name) for name in known})
    except TwostarsError:
        formula = number(value)
    if function == "sqrt":
        # The square root's slope is infinite at a variance of zero, and would spoil a gradient.
        is_zero = apply("==", formula, 0)
        formula = apply("sqrt", formula + is_zero) - is_zero
    elif function:
        formula = apply(function, formula)
    return Size(formula, {leaf.name: known[leaf.name] for leaf in leaves([formula])})
