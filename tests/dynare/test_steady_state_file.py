"""NAME_steadystate.m, in the forms that Dynare's templates have had."""

import jax
import numpy as np
import pytest

import twostars as ts

MODEL = """
var k y n; varexo e; parameters alpha delta chi;
alpha = 0.3; delta = 0.1; chi = 99;
model;
y = exp(e)*k(-1)^alpha*n^(1 - alpha);
k = (1 - delta)*k(-1) + 0.2*y;
chi*n = y;
end;
shocks; var e = 1; end;
"""
ALGEBRA = """
n = 1/3; ratio = (0.2./delta).^(1/(1 - alpha));  % capital for each hour
k = ratio * ...
    n;
if k < 0, check = 1; return; end
y = k^alpha*n^(1 - alpha); chi = y/n;
"""
NEW = """function [ys,params,check] = m_steadystate(ys,exo,M_,options_)
for ii = 1:M_.param_nbr
  paramname = M_.param_names{ii};
  eval([ paramname ' = M_.params(' int2str(ii) ');']);
end
check = 0; ALGEBRA
params = NaN(M_.param_nbr, 1);
for iter = 1:length(M_.params)
  eval([ 'params(' num2str(iter) ') = ' M_.param_names{iter} ';' ])
end
for ii = 1:M_.orig_endo_nbr
  varname = M_.endo_names{ii};
  eval(['ys(' int2str(ii) ') = ' varname ';']);
end
end
"""
OLD = """function [ys,check] = m_steadystate(ys,exe)
global M_
for i = 1:M_.param_nbr
  eval([ deblank(M_.param_names(i,:)) ' = M_.params(' int2str(i) ');']);
end
ALGEBRA
k_ss = k; y_ss = y; n_ss = n;
for i = 1:length(M_.params)
  eval([ 'M_.params(' num2str(i) ') = ' M_.param_names(i,:) ';' ])
end
for i = 1:M_.endo_nbr
  ys(i) = eval(strcat(deblank(M_.endo_names(i,:)), '_ss'));
end
"""
BY_HAND = """function [ys,params,check] = m_steadystate(ys,exo,M_,options_)
alpha = M_.params(1); delta = get_param_by_name('delta'); ALGEBRA
ys = [k; y; n]; params = [alpha; delta; chi];
"""
BY_ENTRY = """function [ys,check] = m_steadystate(ys,exo)
global M_ alpha delta
ALGEBRA
ys(1) = k; ys(strmatch('y', M_.endo_names, 'exact')) = y; ys(3) = n;
at = strmatch('chi', M_.param_names, 'exact'); M_.params(at) = chi;
"""


@pytest.fixture
def with_file(write, model_of):
    def load(template=NEW, algebra=ALGEBRA, **arguments):
        write(template.replace("ALGEBRA", algebra), "m_steadystate.m")
        return model_of(MODEL, **arguments)

    return load


@pytest.mark.parametrize("template", [NEW, OLD, BY_HAND, BY_ENTRY])
def test_each_template_gives_the_steady_state_and_the_parameter_that_follows(with_file, template):
    model = with_file(template)
    for alpha in (0.3, 0.4):
        ratio = 2 ** (1 / (1 - alpha))
        found = ts.solve(model, {"alpha": alpha}).steady_state
        np.testing.assert_allclose(found, np.array([ratio, ratio**alpha, 1]) / 3)

    def chi(alpha):
        return model.as_estimated.traced(model.as_estimated.defaults | {"alpha": alpha})[0]["chi"]

    assert jax.grad(chi)(0.5) == pytest.approx(2 * 4 * np.log(2))  # of 2^(α / (1 - α))


def test_a_parameter_that_is_not_written_back_stays_as_it_was(with_file):
    with pytest.raises(ts.TwostarsError, match="this file does not solve equation 3"):
        ts.solve(with_file(BY_HAND.replace("params = [alpha; delta; chi];", "")))


SOLVED = "n = fzero(@(n) f(n), 0.5); k = (0.2/delta)^(1/(1 - alpha))*n; y = k^alpha*n^(1 - alpha);"


def test_a_script_is_followed_and_any_other_way_to_set_a_parameter_is_said(write, model_of):
    def read(algebra):
        write(NEW.replace("ALGEBRA", algebra), "m_steadystate.m")
        return model_of(MODEL)

    write(ALGEBRA, "algebra.m")
    levels = ts.solve(read("algebra;")).steady_state
    assert levels["n"] == pytest.approx(1 / 3)
    loop = "for j = 1:3, if strcmp(M_.param_names{j}, 'delta'), params(j) = 0.2; end, end"
    with pytest.raises(ts.TwostarsError, match="delta"):
        ts.solve(read(ALGEBRA + loop))


def test_a_solver_names_what_to_supply_and_offers_the_search(write, model_of):
    write(NEW.replace("ALGEBRA", SOLVED), "m_steadystate.m")
    text = MODEL.replace("chi*n = y", "chi*n^2 = y").replace("99", "4")
    hours = 2 ** (0.3 / 0.7) / 4
    with pytest.raises(ts.TwostarsError, match=r'solver fzero.* supply n under .* = "initval"'):
        model_of(text)
    for given in ("initval", {"n": round(hours, 6)}):
        model = model_of(text, steady_state=given)
        assert ts.solve(model).steady_state["n"] == pytest.approx(hours)
        assert model.record()["steady_state"] == given


@pytest.mark.parametrize(
    "algebra",
    [
        SOLVED + " chi = y/n;",
        ALGEBRA + "if alpha > 0.2, chi = 2*chi; end",
        ALGEBRA + "eval('chi = 2*chi');",
        ALGEBRA + "[~, chi] = calibrate(y);",
    ],
)
def test_no_search_is_offered_if_matlab_sets_a_parameter(with_file, algebra):
    for given in (None, "initval"):
        with pytest.raises(ts.TwostarsError, match="In a study file, supply") as error:
            with_file(algebra=algebra, steady_state=given)
        assert "initval" not in str(error.value)
