"""A first guess at a file's `[policy]` table, for its user to confirm.

Names and labels suggest which variables are inflation and the rate, and the equations which is the
rule. Units come from the steady state, and the target and the drivers from moving each parameter.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from twostars.dynare.equations import Equation
from twostars.dynare.model import DynareModel
from twostars.dynare.policy import followers_of, set_to
from twostars.dynare.symbolic.derivatives import derivative, gradient
from twostars.dynare.symbolic.expressions import (
    DYNAMIC,
    ZERO,
    Expression,
    apply,
    leaves,
    replaced,
    symbol,
    walk,
)
from twostars.errors import TwostarsError

# Each is a pattern for a variable's name, and one for its long_name.
_INFLATION = r"(pi+e?|pai|ppi|pinf|infl?\w*|dp)(_?(p|c|t|hat))?", r"^(?!.*wage).*inflation"
_RATE = (
    r"(r|i|ii|ir|rr|int|ffr|nomint)(_?(n|nom|b))?(_?(t|hat))?|inom|policy_rate",
    r"(nominal|policy).*rate",
)
_UTILITY = r"u|uu|util\w*|period_?util\w*", r"^(period |felicity|utility)"
_WELFARE = re.compile(r"^(w+|v+) |welf|util|value func", re.IGNORECASE)
_RULE = re.compile(r"taylor|rule|monetary|policy", re.IGNORECASE)
_GROWTH_OR_PATIENCE = re.compile(r"bet|disc|gam|g_?z|mu|grow|rho|r_?star|conv", re.IGNORECASE)
# The ways in which a parameter can stand for the target, the exact ones first.
_FORMS = (
    "{}",
    "400 * log({})",
    "100 * log({})",
    "4 * {}",
    "400 * {}",
    "100 * {}",
    "400 * log(1 + {})",
    "100 * log(1 + {})",
    "400 * log(1 + {} / 100)",
    "100 * log(1 + {} / 100)",
)
_STEP = 1e-4
_PRECEDENCE = {"+": 1, "-": 1, "negative": 2, "*": 3, "/": 3, "^": 4}


def draft_policy(model: DynareModel) -> dict[str, object]:
    """The keys that can be guessed. Any may be missing, or wrong."""
    found = _rule(model)
    if found is None:
        return {}
    rule, rate, inflation = found
    table: dict[str, object] = {}
    if not (model.bound and model.bound.equation == rule.name):  # Else its floor is the default.
        table["rule"] = int(rule.name) if rule.name.isdecimal() else rule.name
    with suppress(TwostarsError):  # The rest needs a steady state.
        pairs = ("rate", rate), ("inflation", inflation)
        annual = {key: _annual(model, _with_mean(model, name)) for key, name in pairs}
        table |= annual | _stars(model, annual["rate"], annual["inflation"])
    return table | (
        {"loss": f"-100 * ({as_text(utility)})"} if (utility := _utility(model)) else {}
    )


def _named(model: DynareModel, patterns: tuple[str, str]) -> list[str]:
    declared = model.equations.declared
    return [
        name
        for name in model.equations.of_kind("variable")
        if re.fullmatch(patterns[0], name, re.IGNORECASE)
        or re.search(patterns[1], declared[name].label, re.IGNORECASE)
    ]


def _rule(model: DynareModel) -> tuple[Equation, str, str] | None:
    """The equation that the bound replaces, the rate that it sets, and inflation."""
    equations, prices = model.equations.dynamic, _named(model, _INFLATION)
    held = {e.name: leaves([e.residual], DYNAMIC) for e in equations}
    rates = [name for name in _named(model, _RATE) if name not in prices]

    def likeness(equation: Equation, rate: str, price: str) -> float:
        own = held[equation.name]
        if symbol("variable", rate) not in own or price not in {leaf.name for leaf in own}:
            return -np.inf
        ahead = [leaf.name for leaf in own if leaf.shift > 0]
        signs = symbol("variable", rate, -1) in own, any(leaf.kind == "shock" for leaf in own)
        return (
            3 * bool(_RULE.search(equation.name))
            + sum(signs)
            - 2 * len(ahead)
            - (len(own) == 2) / 2
        )

    triples = [(e, rate, price) for e in equations for rate in rates for price in prices]
    best = max(triples, key=lambda triple: likeness(*triple), default=None)
    if best is None or likeness(*best) == -np.inf:
        return None
    if (bound := model.bound) and any(leaf.name in rates for leaf in held[bound.equation]):
        return next(e for e in equations if e.name == bound.equation), bound.variable, best[2]
    # A rate that is set to a notional one, and that prices the future, is the one with the bound.
    notional = symbol("variable", best[1])
    priced = {leaf for own in held.values() if any(x.shift > 0 for x in own) for leaf in own}
    for equation in equations if notional not in priced else ():
        others = [leaf for leaf in held[equation.name] if leaf is not notional]
        if (
            len(held[equation.name]) == 2
            and len(others) == 1
            and others[0] in priced
            and not others[0].shift
        ):
            return equation, others[0].name, best[2]
    return best


def _with_mean(model: DynareModel, name: str) -> str:
    """A deviation's twin that has the steady state added back, as an observed series does."""
    levels = model.as_estimated.reference
    for equation in () if levels[name] else model.equations.dynamic:
        held = leaves([equation.residual], DYNAMIC)
        twins = [x.name for x in held if x.kind == "variable" and not x.shift and levels[x.name]]
        if len(held) == 2 and symbol("variable", name) in held and twins:
            return twins[0]
    return name


def _annual(model: DynareModel, name: str) -> str:
    """A quarterly rate in percent a year, whether it is gross, a log, a fraction or in percent."""
    variable, level = symbol("variable", name), model.as_estimated.reference[name]
    nodes = set(walk(equation.residual for equation in model.equations.dynamic))
    is_linear = model.as_estimated.steady.system.is_linear
    if level < -2 and apply("exp", variable) in nodes:  # This form of a net rate can reach zero.
        return f"400 * log(1 + exp(STEADY_STATE({name})) * (1 + {name} - STEADY_STATE({name})))"
    if 0.98 < level < 1.08 and not is_linear and apply("exp", variable) not in nodes:
        return f"400 * log({name})"
    return f"400 * {name}" if abs(level) < 0.06 and (level or not is_linear) else f"4 * {name}"


def _stars(model: DynareModel, rate: str, inflation: str) -> dict[str, object]:
    start, moved = model.as_estimated.defaults, {}
    nominal, prices = model.parse(rate), model.parse(inflation)

    def at_rest(values: Mapping[str, float]) -> np.ndarray:
        return np.array([model.evaluate(e, values) for e in (prices, nominal - prices)], float)

    here = at_rest(start)
    for name in start.keys() - model.derivations.keys() or ():
        step = _STEP * max(abs(start[name]), 0.01)
        with suppress(TwostarsError):
            after = at_rest(set_to(start, name, start[name] + step, followers_of(model, [name])))
            moved[name] = np.where(np.abs(after - here) > 1e-8, (after - here) / step, 0)
    table: dict[str, object] = {}
    order = [name for name in start if name in moved]
    sources = [name for name in order if moved[name][1] and not moved[name][0]]
    for name in order:
        if (
            moved[name][0]
            and "target" not in table
            and (form := _form(model, name, here[0], moved[name][0]))
        ):
            table["target"], own = form, name
    drivers = [name for name in sources if _GROWTH_OR_PATIENCE.match(name)][:2] or sources[:1]
    table |= {"r_star": f"{rate} - {inflation}", "drivers": drivers} if drivers else {}
    used = {leaf.name for leaf in leaves(_formulas(model), ["parameter"])}
    followers = list(followers_of(model, [own, *drivers])) if "target" in table else []
    return table | ({"follow": followers} if used.intersection(followers) else {})


def _formulas(model: DynareModel) -> Iterator[Expression]:
    yield from (equation.residual for equation in model.equations.dynamic)
    yield from model.as_estimated.steady.formulas.values()


def _form(model: DynareModel, name: str, level: float, slope: float) -> str:
    """The expression in a parameter that has steady inflation's level and slope, if one has."""
    values, misses = model.as_estimated.defaults, {}
    for form in (form.format(name) for form in _FORMS):
        expression = model.parse(form)
        own_slope = derivative(expression, symbol("parameter", name))
        found = np.array([model.evaluate(each, values) for each in (expression, own_slope)])
        misses[form] = round(abs(found[0] - level) + abs(found[1] / slope - 1), 3)
    return min((form for form in misses if misses[form] < 0.1), key=misses.__getitem__, default="")


def _utility(model: DynareModel) -> Expression | None:
    """Period utility: from an equation W = U + β W(+1), or else a variable of that name."""
    equations = model.equations.dynamic
    for equation in equations:
        slopes = gradient(equation.residual)
        ahead = [leaf for leaf in slopes if leaf.shift > 0]
        if len(ahead) != 1 or (now := symbol("variable", ahead[0].name)) not in slopes:
            continue
        declared = model.equations.declared.get(now.name)
        is_welfare = _WELFARE.search(f"{now.name} {declared and declared.label}")
        alone = sum(now.name in {x.name for x in leaves([e.residual])} for e in equations) == 1
        if slopes[now].kind == "number" and (is_welfare or (alone and len(slopes) > 3)):
            rest = replaced(replaced(equation.residual, now, ZERO), ahead[0], ZERO)
            return -rest / slopes[now]
    labelled = [
        n
        for n in _named(model, _UTILITY)
        if "util" in f"{n} {model.equations.declared[n].label}".lower()
    ]
    return symbol("variable", labelled[0]) if labelled else None


def as_text(root: Expression) -> str:
    """In Dynare's syntax."""
    texts: dict[Expression, str] = {}

    def bracket(part: Expression, least: int) -> str:
        rank = _PRECEDENCE.get(part.kind, 9 if part.value >= 0 else 0)
        return f"({texts[part]})" if rank < least else texts[part]

    for node in walk([root]):
        rank = _PRECEDENCE.get(node.kind, 0)
        if not node.arguments:
            texts[node] = f"{node.value:.15g}" if node.kind == "number" else repr(node)
        elif node.kind == "negative":
            texts[node] = f"-{bracket(node.arguments[0], 3)}"
        elif node.kind.isalnum():
            texts[node] = f"{node.kind}({', '.join(texts[part] for part in node.arguments)})"
        else:
            left, right = node.arguments
            sides = (
                bracket(left, 9 if rank in (0, 4) else rank),
                bracket(right, max(3, rank + 1) if rank else 9),
            )
            whole = (
                f"{sides[0]}^{sides[1]}"
                if node.kind == "^"
                else f"{sides[0]} {node.kind} {sides[1]}"
            )
            texts[node] = whole if rank else f"({whole})"
    return texts[root]
