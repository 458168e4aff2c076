import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from twostars.errors import TwostarsError
from twostars.papers.muller import Parameters, Period, two_periods


def random_period(rng):
    return Period(
        productivity=rng.uniform(0.9, 1.1),
        markup=rng.uniform(1, 1.4),
        pollution=rng.uniform(0.15, 0.35),
        abatement=rng.uniform(0.01, 0.04),
        responsiveness=rng.uniform(1, 3),
    )


def output(period, labour_share):
    """Hours at which labour supply, eq. 2, meets firms' wage."""

    def excess_hours(n):
        wage = labour_share * period.productivity * n ** (labour_share - 1) / period.markup
        return n - (1 - period.productivity * n**labour_share / wage)

    return period.productivity * brentq(excess_hours, 1e-6, 1) ** labour_share


def saving(p, income, percent):
    def loss(saved):
        now, later = income[0] - saved, income[1] + (1 + percent / 100) * saved
        if p.sigma == 1:
            return -np.log(now) - np.log(later) / (1 + p.rho)
        return (now ** (1 - p.sigma) + later ** (1 - p.sigma) / (1 + p.rho)) / (p.sigma - 1)

    return minimize_scalar(loss, bounds=(-0.05, 0.1), options={"xatol": 1e-10}).x


@pytest.fixture(params=range(6))
def case(request):
    rng = np.random.default_rng(request.param)
    p = Parameters(rho=rng.uniform(0, 0.05), sigma=(1.0, 2.0, 0.5)[request.param % 3])
    return random_period(rng), random_period(rng), p


def test_households_neither_save_nor_borrow_at_the_two_rates(case):
    now, later, p = case
    rates = two_periods(now, later, p, labour_share=0.7)
    gross = np.array([output(now, 0.7), output(later, 0.7)])
    net = gross * [1 - now.intensity, 1 - later.intensity]
    assert saving(p, gross, rates.r_star) == pytest.approx(0, abs=1e-6)
    assert saving(p, net, rates.green_rate) == pytest.approx(0, abs=1e-6)
    assert (rates.green_rate > rates.r_star) == (later.intensity < now.intensity)


def test_abatement_effects_are_slopes_of_the_green_rate(case):
    now, later, p = case

    def more(period):
        return period.model_copy(update={"abatement": period.abatement + 1e-8})

    rates = two_periods(now, later, p)
    moved = [two_periods(more(now), later, p), two_periods(now, more(later), p)]
    slopes = [(other.green_rate - rates.green_rate) / 1e-6 for other in moved]
    assert rates.abatement_effect == pytest.approx(slopes, rel=1e-5)


def test_damage_avoided_comes_from_moving_along_the_euler_equation(case):
    now, later, p = case
    rates = two_periods(now, later, p)
    first, second = output(now, 1.0), output(later, 1.0)
    growth = ((1 + rates.green_rate / 100) / (1 + p.rho)) ** (1 / p.sigma)
    expected = (
        now.intensity * (first - second / growth),
        later.intensity * (second - first * growth),
    )
    assert rates.damage_avoided == pytest.approx(expected)


def test_consumption_is_exchanged_at_the_rate_that_the_paper_states():
    now, later = Period(pollution=0.3), Period(productivity=1.1, pollution=0.2)
    rates = two_periods(now, later)
    exchange = (rates.damage_avoided[1] / 0.2) / (rates.damage_avoided[0] / 0.3)
    assert exchange == pytest.approx(-(1 + rates.green_rate / 100) / 1.01)


@pytest.mark.parametrize("given", [{"pollution": 1.0}, {"pollution": 0.1, "abatement": 0.2}])
def test_intensity_is_a_share(given):
    with pytest.raises(TwostarsError, match="at least 0 and less than 1"):
        Period.parse(given, "Period")


def test_labour_share_is_checked():
    with pytest.raises(TwostarsError, match="labour_share"):
        two_periods(Period(), Period(), labour_share=0)
