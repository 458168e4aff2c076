"""The kinds of exercise that a study can ask for. Each turns one economy into named tables."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from twostars.errors import TwostarsError
from twostars.policy.curves import AFTER, BEFORE, bound_along_curve, curve, response, stack
from twostars.policy.economy import Economy
from twostars.policy.exercises import one_path, one_path_bayesian, tail
from twostars.policy.exercises.best_rule import best_rule
from twostars.policy.exercises.choices import Choices, Limits
from twostars.policy.exercises.distribution import by_draw, influence, summarise_draws
from twostars.policy.exercises.keep_target import what_it_takes
from twostars.policy.exercises.options import OWN, Alternative, compare
from twostars.policy.search.grid import Search, together
from twostars.policy.search.profile import profile
from twostars.policy.settings import DrawEffort, Effort, Span

Tables = dict[str, pd.DataFrame]

_SPELL_QUARTERS = 500_000


@dataclass(frozen=True)
class Experiment:
    """An economy, at one parameter vector and over the posterior, and how to study it."""

    point: Economy
    posterior: Economy | None
    effort: Effort  # for one π*
    curve_effort: Effort  # for each of many
    draw_effort: DrawEffort
    spread_effort: Effort  # for each draw's own π*
    spread_draws: int
    paths: int
    path_quarters: int  # of the one-path estimator
    fall: float
    driver: str  # of the fall
    drivers: tuple[str, ...]  # of curves
    span: Span
    targets: tuple[float, ...]
    choices: Choices
    # A call, since it may need estimation, or the draws of an earlier stage.
    other_worlds: Callable[[], dict[str, Alternative]]

    @property
    def draws(self) -> Economy:
        if self.posterior is None:
            raise TwostarsError("This exercise needs a posterior. Run it without --table.")
        return self.posterior

    def r_stars(self, driver: str) -> list[float]:
        return [self.point.r_star_at(driver, level) for level in self.span.levels]

    def to_choose_in(self) -> tuple[list[Economy], Effort | DrawEffort]:
        """The economy at each of the shifts in r*, at the point or over draws, and its effort."""
        over_draws = self.choices.over == "posterior"
        economy = self.draws.thinned(self.draw_effort.draws) if over_draws else self.point
        shifted = [economy.shifted(shift, self.driver) for shift in self.choices.shifts or ()]
        return shifted, self.draw_effort if over_draws else self.effort


def _responses(e: Experiment, economy: Economy, effort: Effort | DrawEffort) -> Search[Tables]:
    found = yield from response(economy, effort, e.fall, e.driver)
    slopes = pd.DataFrame([found.slopes()])
    return {"targets": found.table(), "slope": slopes, "losses": found.losses()}


def target(e: Experiment) -> Search[Tables]:
    """π* before and after the fall in r*."""
    return _responses(e, e.point, e.effort)


def bayesian(e: Experiment) -> Search[Tables]:
    """π** before and after the fall, and the draws of r* behind each."""
    tables = yield from _responses(e, e.draws, e.draw_effort)
    r_star = e.draws.stars.r_star(e.draws.thinned(e.draw_effort.draws).values)
    both = {BEFORE: r_star, AFTER: r_star - e.fall}
    return tables | {
        "r_star": stack({k: pd.DataFrame({"r_star": v}) for k, v in both.items()}, "case")
    }


def loss(e: Experiment) -> Search[Tables]:
    """The loss, its cost against π* and the bound's frequency, at each target."""
    best = yield from e.point.optimum(e.effort)
    at_best = [] if np.isnan(best.value) else [best.value]
    table = yield from profile(e.point.design(e.effort), sorted({*e.targets, *at_best}))
    return {"losses": table.assign(optimal=table["target"] == best.value)}


def curves(e: Experiment) -> Search[Tables]:
    """π* along r*, for each driver, and its response to the fall."""
    lines = [curve(e.point, e.curve_effort, driver, e.r_stars(driver)) for driver in e.drivers]
    table = pd.concat((yield from together(lines)), ignore_index=True)
    tables = yield from target(e)
    return {"curve": table, "targets": tables["targets"], "slope": tables["slope"]}


def fixed_target(e: Experiment) -> Search[Tables]:
    """The bound's frequency along r*, with the target held at π* from before or after the fall."""
    found = yield from response(e.point, e.effort, e.fall, e.driver)
    r_stars = sorted({*e.r_stars(e.driver), found.before.r_star, found.after.r_star})
    held = {
        k: o.value
        for k, o in ((BEFORE, found.before), (AFTER, found.after))
        if np.isfinite(o.value)
    }
    lines = [
        bound_along_curve(e.point, e.curve_effort, e.driver, r_stars, t) for t in held.values()
    ]
    tables = dict(zip(held, (yield from together(lines)), strict=True))
    if BEFORE not in tables:
        return {"targets": found.table()}
    crossed = tables[BEFORE][tables[BEFORE]["r_star"] == found.after.r_star]  # new r*, old target
    return {"targets": found.table(), "bound": stack(tables, "case"), "crossed": crossed}


def distribution(e: Experiment) -> Search[Tables]:
    """π*(θ) for each draw, before and after the fall, and what drives its spread."""
    economy, seed = e.draws.thinned(e.spread_draws), e.draws.seed
    economies = {BEFORE: economy, AFTER: economy.shifted(-e.fall, e.driver)}
    found = yield from together([by_draw(each, e.spread_effort) for each in economies.values()])
    tables = dict(zip(economies, found, strict=True))
    summary = [
        {"case": case, "estimate": column, **summarise_draws(table[column], seed)}
        | {"noise": (table["se" if column == "pi_star" else f"{column}_se"] ** 2).mean() ** 0.5}
        for case, table in tables.items()
        for column in ("pi_star", "cap_25", "uncapped")
    ]
    drivers = influence(pd.DataFrame(economy.values), tables[BEFORE]["pi_star"], seed)
    return {"draws": stack(tables, "case"), "summary": pd.DataFrame(summary), "influence": drivers}


def bayesian_curve(e: Experiment) -> Search[Tables]:
    """π** along r*, with the posterior band of π*(θ)."""
    tables, sample = [], e.draws.thinned(e.spread_draws)
    own_cap = e.draws.welfare.caps[:1]
    for driver in e.drivers:
        r_stars = e.r_stars(driver)
        table = yield from curve(e.draws, e.draw_effort, driver, r_stars)
        shifted = [sample.shifted(r - e.draws.r_star, driver) for r in r_stars]
        by_point = yield from together([by_draw(s, e.spread_effort, caps=own_cap) for s in shifted])
        band = pd.DataFrame([summarise_draws(s["pi_star"], sample.seed) for s in by_point])
        table = table.rename(columns={"pi_star": "pi_double_star"})
        tables.append(table.join(band.add_prefix("pi_star_")))
    return {"curve": pd.concat(tables, ignore_index=True)}


def spells(e: Experiment) -> Search[Tables]:
    """Spell lengths at the economy's own target, and at π*."""
    best = yield from e.point.optimum(e.effort)
    targets = {"estimated target": e.point.stars.target(e.point.values), "π*": best.value}
    finite = [target for target in targets.values() if np.isfinite(target)]
    rows = yield from profile(e.point.design(e.effort), finite)
    usable = set(rows.dropna(subset="loss")["target"])
    tables = {
        case: tail.spells(e.point, target, _SPELL_QUARTERS).assign(target=target)
        for case, target in targets.items()
        if target in usable
    }
    return {"targets": rows} | ({"spells": stack(tables, "case")} if tables else {})


def heavy_tail(e: Experiment) -> Search[Tables]:
    """The paper's one-path estimate over seeds, and π* and π** against the cap."""
    searches = {"π*": tail.against_cap(e.point, e.effort)}
    if e.posterior:
        searches["π**"] = tail.against_cap(e.posterior, e.draw_effort)
    paths = tail.one_path_estimates(e.point, e.paths, one_path.QUARTERS, one_path.TARGETS)
    seeds, *by_cap = yield from together([paths, *searches.values()])
    return {"seeds": seeds, "caps": stack(dict(zip(searches, by_cap, strict=True)), "estimate")}


def one_path_target(e: Experiment) -> Search[Tables]:
    """What one uncapped path gives for π* and the economy there, and its range over seeds."""
    economies = e.point, e.point.shifted(-e.fall, e.driver)
    seeds = yield from one_path.over_seeds(*economies, e.paths, e.path_quarters, e.targets)
    return _with_ranges(seeds)


def one_path_draws(e: Experiment) -> Search[Tables]:
    """The same for π** and the distribution of π*, with seeds imitated from a pool of draws."""
    pool = e.draws.thinned(e.draw_effort.draws)
    economies = e.point, pool, pool.shifted(-e.fall, e.driver)
    return _with_ranges(
        (yield from one_path_bayesian.over_seeds(*economies, e.paths, e.path_quarters))
    )


def _with_ranges(seeds: pd.DataFrame) -> Tables:
    return {"seeds": seeds.rename_axis("seed").reset_index(), "ranges": one_path.ranges(seeds)}


def best_rules(e: Experiment) -> Search[Tables]:
    """The rule and the target with the least loss, at each r*."""
    (economies, effort), limits = e.to_choose_in(), e.choices.limits or Limits()
    searches = [best_rule(each, e.choices.choose or {}, limits, effort) for each in economies]
    found = yield from together(searches)
    return {name: pd.concat([t[name] for t in found], ignore_index=True) for name in found[0]}


def keep_target(e: Experiment) -> Search[Tables]:
    """How much of each tool makes the kept target as good as the best one, at each r*."""
    (economies, effort), tools = e.to_choose_in(), e.choices.tools or {}
    searches = [what_it_takes(each, e.choices.kept_target, tools, effort) for each in economies]
    return {"amounts": pd.concat((yield from together(searches)), ignore_index=True)}


def options(e: Experiment) -> Search[Tables]:
    """Each answer to the fall in r*: as estimated, on the other peaks and with less attention."""
    economy, worlds, keys = e.point.shifted(-e.fall, e.driver), e.other_worlds(), e.choices
    # Each has the same r*, so that the worlds differ only in how the economy works.
    others = {
        name: replace(e.point, values=world.values, batches=None).at_r_star(
            economy.r_star, e.driver
        )
        for name, world in worlds.items()
    }
    asked = keys.kept_target, keys.options or (), keys.limits or Limits()
    table = yield from compare(economy, others, *asked, e.effort)
    described = [worlds.get(name, Alternative({}, fitted=True)) for name in table["world"]]
    table = table.assign(fall=e.fall, cap=economy.welfare.caps[0])
    table["fitted"], table["world_note"] = (
        [w.fitted for w in described],
        [w.note for w in described],
    )
    values = pd.DataFrame({name: each.values for name, each in {OWN: economy, **others}.items()})
    return {"options": table, "worlds": values.reset_index(names="parameter")}


KINDS: dict[str, Callable[[Experiment], Search[Tables]]] = {
    "target": target,
    "loss": loss,
    "curve": curves,
    "fixed_target": fixed_target,
    "spells": spells,
    "tail": heavy_tail,
    "bayesian": bayesian,
    "distribution": distribution,
    "bayesian_curve": bayesian_curve,
    "one_path": one_path_target,
    "one_path_bayesian": one_path_draws,
    "best_rule": best_rules,
    "keep_target": keep_target,
    "options": options,
}
NEED_DRAWS = ("bayesian", "distribution", "bayesian_curve", "one_path_bayesian")
