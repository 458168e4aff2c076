"""Whatever a file says is carried out, cannot change a result, or gets a note or a refusal.

Where a number or a rule is Dynare's, it is that of version 5.3.
"""

import re

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from twostars.dynare.load import load
from twostars.errors import TwostarsError
from twostars.model.solution import solve
from twostars.runtime.files import shipped

pytestmark = pytest.mark.usefixtures("quick_compilation")

ESTIMATED = "varobs y; estimated_params; rho, beta_pdf, 0.5, 0.2; end;\n"

# Each option that Dynare's manual gives for the command, by what becomes of it.
MANUAL = {
    "stoch_simul": {
        "read": "qz_criterium=1.1 hp_filter=1600 order=2",
        "refused": "partial_information",
        "noted": """one_sided_hp_filter=1600 bandpass_filter=[6,32] relative_irf
            order=3 periods=200 conditional_variance_decomposition=[1,4] loglinear
            contemporaneous_correlation spectral_density""",
        "inert": """ar drop filtered_theoretical_moments_grid irf irf_shocks irf_plot_threshold
            nocorr nodecomposition nofunctions nomoments nograph graph nodisplay graph_format
            noprint print k_order_solver qz_zero_threshold replic simul_replic solve_algo aim_solver
            pruning sylvester sylvester_fixed_point_tol dr dr_cycle_reduction_tol tex hp_ngrid
            dr_logarithmic_reduction_tol dr_logarithmic_reduction_maxiter dr_display_tol""",
    },
    "estimation": {
        "read": """datafile=d xls_sheet=s xls_range=A1:B9 nobs=3 first_obs=2 prefilter=1 presample=1
            loglinear logdata lik_init=2 kalman_algo=3 diffuse_filter""",
        "refused": "dsge_var endogenous_prior heteroskedastic_filter",
        "noted": """conf_sig=0.5 mh_conf_sig=0.5 prior_trunc=0.05 bayesian_irf relative_irf order=2
            moments_varendo contemporaneous_correlation conditional_variance_decomposition=4
            filtered_vars smoother forecast=8 filter_covariance filter_step_ahead=[1:4]
            filter_decomposition smoothed_state_uncertainty raftery_lewis_diagnostics""",
        "inert": """dirname plot_priors nograph posterior_nograph posterior_graph nodisplay tex ar
            graph_format no_init_estimation_check_first_obs lik_algo mh_replic sub_draws optim irf
            posterior_max_subsample_draws mh_nblocks mh_drop mh_jscale mh_init_scale mh_tune_jscale
            mh_tune_guess mh_recover mh_posterior_mode_estimation mode_file mode_compute huge_number
            silent_optimizer mcmc_jumping_covariance mode_check mode_check_neighbourhood_size
            mode_check_symmetric_plots mode_check_number_of_points load_mh_file nodiagnostic
            load_results_after_load_mh mh_initialize_from_previous_mcmc dsge_varlag smoother_redux
            mh_initialize_from_previous_mcmc_directory mh_initialize_from_previous_mcmc_record
            mh_initialize_from_previous_mcmc_prior posterior_sampling_method fast_kalman_filter
            posterior_sampler_options no_posterior_kernel_density kalman_tol diffuse_kalman_tol
            selected_variables_only cova_compute solve_algo irf_shocks irf_plot_threshold aim_solver
            sylvester sylvester_fixed_point_tol lyapunov lyapunov_fixed_point_tol taper_steps
            lyapunov_doubling_tol use_penalized_objective_for_hessian analytic_derivation
            use_univariate_filters_if_singularity_is_detected rescale_prediction_error_covariance
            keep_kalman_algo_if_singularity_is_detected qz_zero_threshold geweke_interval
            raftery_lewis_qrs consider_all_endogenous consider_all_endogenous_and_auxiliary
            consider_only_observed number_of_particles resampling resampling_threshold cpf_weights
            resampling_method filter_algorithm proposal_approximation distribution_approximation
            nonlinear_filter_initialization particle_filter_options""",
    },
}


@pytest.mark.parametrize("command", MANUAL)
def test_each_option_in_dynares_manual(ar, command):
    def reading(*chosen):
        model = ar(f"{ESTIMATED}{command}({', '.join(('order=1', *chosen))});")
        data = {name: value for name, value in vars(model.data).items() if name != "place"}
        return (data, model.filter, model.stable_below, model.requests), model

    def fate(option):
        name, others = option.split("=")[0], ["loglinear"] * (option == "logdata")
        try:
            settings, model = reading(*others, option)
        except TwostarsError as error:
            return "refused" if name in str(error) else str(error)
        if name in model.not_estimable:
            return "refused"
        in_part = f"despite {name}" in str(model.notes) or f"{option} is read at" in str(
            model.notes
        )
        if settings != reading(*others)[0] and not in_part:
            return "read"
        if any(name in note and "does not know" not in note for note in model.notes):
            return "noted"
        return model.notes or "inert"

    expected = {option: kind for kind, text in MANUAL[command].items() for option in text.split()}
    assert {option: fate(option) for option in expected} == expected


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("stoch_simul(order=1, hp_fliter=1600);", "line 5: .* not know the option hp_fliter"),
        ("options_.novel.thing = 0;", "not know the option novel.thing"),
        ("shocks(overwirte); end;", "not know the option overwirte"),
        ("options_.one_sided_hp_filter = 9;\nstoch_simul(order=1);", "line 5: despite one_sided"),
        ("options_.bandpass.indicator = true;", "despite bandpass_filter"),
        ("options_.hp_filter = f(1);", "Not carried out: the option hp_filter"),
        ("options_.loglinear = 1;\nstoch_simul(order=1);", "despite loglinear"),
        ("options_ = changed(options_);", r"a change to options_ \(line 5\)"),
        ("periods 200; stoch_simul(order=1);", "despite periods"),
        (ESTIMATED + "estimation(noconstant);", "despite noconstant"),
        (ESTIMATED + "estimation(qz_criterium=1.1);", "despite qz_criterium"),
        (ESTIMATED + "estimation(prefilter=1);", "steady state of y is taken out"),
        (ESTIMATED + "save d y\nestimation(datafile=d);", "line 6: this would write d"),
        (ESTIMATED + "copyfile('a.csv', 'd.csv');\nestimation(datafile='d.csv');", "write d.csv"),
        ("model_diagnostics;", r"Not carried out: model_diagnostics \(line 5\)"),
        (
            "stoch_simul(order=1);\nforecast;\nstoch_simul;\nx = mean(y);",
            r"forecast \(line 6\); stoch_simul \(line 7\); MATLAB \(line 8\)",
        ),
        ("stoch_simul(order=1);\nforecast;\n" + ESTIMATED + "estimation;", r"forecast \(line 6\)"),
        ("mystery\nrho = 0.3; mu = 1;", r"MATLAB \(line 5\)"),
        ("!cp a.mat b.mat", r"MATLAB \(line 5\)"),
        ("for r = [0.1 0.2]\nrho = r;\nstoch_simul(order=1);\nend", "only its first pass"),
        ("if f(1)\nstoch_simul(order=1);\nend", "taken to run once"),
        ("x = 1; rho = 0.9;", "value for rho does not reach the model"),
        ("rho += 0.1;", "value for rho does not reach the model"),
        ("var r; model; r = max(0, y); end;", "taken as the lower bound on r"),
        ("var r; model; r = y*(y > 0); end;", r"set no bound.*\[policy\]"),
        ("var r; model; [mcp='r < 9'] r = y; end;", r"mcp.*\[policy\]"),
        ("var r; model; r = y ⟂ r < 9; end;", r"mcp.*\[policy\]"),
    ],
)
def test_what_is_not_carried_out_gets_one_note(ar, text, note):
    (found,) = ar(text).notes
    assert re.search(note, found), found


@pytest.mark.parametrize(
    "text",
    [
        "close all\nresid; steady; check;\nstoch_simul(order=1, irf=8)\n y;\nplot(y_e)\nrplot y;",
        "options_.noprint = 1;\noptions_.TeX = 1;\nstoch_simul(order=1, periods=0, hp_filter=0);",
        ESTIMATED + "copyfile('d.csv', 'kept.csv');\nestimation(datafile=d, prior_trunc=0);",
        "x = 1; rho = 0.9;\nset_param_value('rho', rho);",
        "var\nshocks;\nmodel; shocks = e; end;",
        "parameters\nsensitivity;\nsensitivity = 1;\nrho = 0.5 *\nsensitivity;",
    ],
)
def test_ordinary_files_get_no_note(ar, text):
    assert ar(text).notes == ()


@pytest.mark.parametrize("name", ["nk", "andrade"])
def test_the_shipped_files_get_no_note(name):
    assert load(shipped(f"pipelines/{name}.mod")).notes == ()


def test_options_on_the_first_line(model_of):
    text = "// --+ options: %s +--\nvar y; model; [name='a'] y = @{n[2]}; end;"
    model = model_of(text % "nolog, json=compute -Dn=[1, 2] novel")
    assert model.notes == (
        "m.mod, line 1: twostars does not know the option novel, and ignores it.",
    )
    assert solve(model).steady_state.y == 2
    for option in ("exclude_eqs=[a]", "include_eqs=a"):
        with pytest.raises(TwostarsError, match=r"line 1: ..clude_eqs would change the model"):
            model_of(text % f"-Dn=[1,2] {option}")


def test_options_last_and_a_subfield_is_no_option(ar):
    model = ar(ESTIMATED + "options_.bvar.nobs = 9;\ncalib_smoother(first_obs=3);\nestimation;")
    assert (model.data.count, model.data.first) == (None, 3)
    assert ar(ESTIMATED + "options_.kalman_algo = 4;\nestimation;").filter.start == "diffuse"
    model = ar(ESTIMATED + "estimation(noconstant);")
    assert model.evaluate(model.formulas["y"], {"rho": 0.5, "mu": 1.0}) == pytest.approx(2)


def test_companion_files(ar, write, tmp_path):
    (tmp_path / "m" / "hooks").mkdir(parents=True)
    write("x = 1;", "m/hooks/postprocessing.m")
    write("function p = m_prior_restrictions\np = -1;", "m_prior_restrictions.m")
    model = ar(ESTIMATED + "estimation;")
    assert "hooks/postprocessing.m" in model.notes[0]
    assert model.not_estimable.startswith("m_prior_restrictions.m: ")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("options_.partial_information = 1;", "cannot solve with partial_information"),
        ("options_.nobs = f(1);", "nobs is unknown"),
        ("varobs y;\nM_.H = 0.5;", "line 6: .* supply stderr_y"),
        ("set_shock_stderr_value('e', 3);", "supply stderr_e"),
        ("x = 0.5;\nx += 0.3;\nrho = x;", "line 6: .* supply rho"),
        ("x = [1 2];\nx(1) *= 0.3;\nrho = x(1);", "line 6: .* supply rho"),
        ("x = 0;\nx++;\nrho = x;", "line 6: .* supply rho"),
        ("x = 0;\n--x;\nrho = x;", "line 6: .* supply rho"),
        ("x = 0;\nz = x = 0.2;\nrho = x;", "line 6: .* supply rho"),
        ("M_.params(1) += 0.1;", "supply rho"),
        ("status = calibrate;", "calibrate is MATLAB code"),
        ("if calibrate > 0\nend", "calibrate is MATLAB code"),
        ("[a, b] = calibrate;", "calibrate is MATLAB code"),
        ("disp(outer)", "outer is MATLAB code"),
        ("outer", "outer is MATLAB code"),
        ("x = fzero('calibrate', 1);", "calibrate is MATLAB code"),
        ("addpath('lib');\nx = far(1);", "far is MATLAB code"),
        ("function own\nset_param_value('rho', 0.9);\nend\nx = own;", "own is MATLAB code"),
        ("x = demean(0.9);\nrho = x;", "demean is MATLAB code"),
        ("rho = eps;", "eps is MATLAB code"),
        ("copyfile('a.txt', 'b.txt');\nx = load('b.txt');\nrho = x;", "an earlier save, copy"),
        ("varexo u\nparameters a;", "line 5: a semicolon is missing before parameters"),
        ("varexo u parameters a;", "line 5: a semicolon is missing before parameters"),
        ("parameters a\na = 1;", "line 5: a semicolon is missing before a"),
        ("rho = 0.9\nmodel;\nend;", "line 5: a semicolon is missing before model"),
        ("steady\nrho = 0.9;", "line 5: a semicolon is missing before rho"),
        ("steady\nsettings;", "line 5: a semicolon is missing before settings"),
        ("check set_param_value('rho', 0.9);", "missing before set_param_value"),
        ("stoch_simul(order=1) y\n\nestimation(nobs=2);", "line 5: .* before estimation"),
        ("varobs y\nestimation;", "line 5: a semicolon is missing before estimation"),
        ("histval; y(0) = 1; end\nshocks; var e = 9; end;", "line 5: .* before shocks"),
        ("histval; y(0) = 1\nend;\nshocks; var e = 9; end;", "line 5: .* before end"),
        ("occbin_constraints; name 'a'\nbind y < 0; end;", "ends with a semicolon"),
        ("shocks; var e; end;", "no line of a shocks block"),
        ("estimation(mh_replic=0 diffuse_filter);", "a comma is missing before diffuse_filter"),
        ("\u3164rho = 0.9;", r"line 5: the character U\+3164 HANGUL FILLER"),
        ("rh\u043e = 0.9;", r"U\+043E CYRILLIC"),
        ("\0rho = 0.9;", r"U\+0000"),
    ],
)
def test_refusals(ar, write, tmp_path, text, message):
    (tmp_path / "lib").mkdir()
    for name in ("calibrate", "lib/far"):
        write("function s = f\nset_param_value('rho', 0.9);", f"{name}.m")
    write("function s = outer\ns = calibrate;", "outer.m")
    for name in ("demean", "eps"):
        write("function s = f(x)\ns = 0.8;", f"{name}.m")
    write("0.1", "b.txt")
    with pytest.raises(TwostarsError, match=message):
        ar(text)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{mark}rho = 0.9;" for mark in "\u200b\ufeff\u2060\u202a\xa0"),
        "r\xadho = 0.9;",
        "// a comment\u2028rho = 0.9;",
        "\u200b@#define r = 0.9\nrho = @{r};",
        "set_param_value('mu', 0.45);\nset_param_value('rho', 2*mu);",
    ],
)
def test_what_sets_a_parameter(ar, text):
    assert ar(text).parameters["rho"].calibrated == 0.9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("shocks; var e = rho^2; end;" + ESTIMATED, "rho is estimated, but a shocks block"),
        (ESTIMATED + "estimation(kalman_algo=3, lik_init=2);", "contradicts the diffuse"),
        (ESTIMATED + "options_.prior_restrictions.status = 1;", "with prior_restrictions"),
        ("estimated_params; rho, beta_pdf, .5, .2,\nmu, normal_pdf, 0, 1; end;", "five numbers"),
    ],
)
def test_what_stops_only_the_estimation(ar, text, message):
    assert message in ar(text).not_estimable


@pytest.mark.parametrize(
    ("prior", "note", "at_the_point"),
    [
        ("gamma_pdf, 0.3, 0.1, 0.1, 0.5", "is not cut", np.log(20**4 * 0.6**3 / 6) - 12),
        ("normal_pdf, 0.3, 0.2, 0, 0.5", "is cut", -np.inf),
    ],
)
def test_a_priors_fourth_parameter(ar, prior, note, at_the_point):
    model = ar(f"estimated_params; rho, {prior}; end;")
    assert f"the prior of rho {note}" in model.notes[0]
    assert model.priors["rho"].log_density(0.7) == pytest.approx(at_the_point)


@pytest.mark.parametrize(
    ("text", "stale"),
    [
        ("rho = 1 - deep;", "rho from deep"),
        ("x = 1 - deep;\nset_param_value('rho', x);", "rho from deep"),
        ("x = deep;\nshocks; var e; stderr x; end;", "stderr_e from deep"),
        ("rho = 1 - deep; rho = 0.5;", None),
        ("x = deep;\nload half.txt\nrho = half;", None),
    ],
)
def test_a_value_computed_once_from_an_estimated_parameter(ar, write, text, stale):
    write("0.5", "half.txt")
    model = ar(f"parameters deep; deep = 0.3;\n{text}\nestimated_params; deep, 0.3; end;")
    assert [note.split(", but only once")[0] for note in model.notes] == (
        [f"The file computes {stale}"] if stale else []
    )


def test_in_estimation_a_correlation_outlasts_a_later_size(model_of):
    model = model_of(
        """var y; varexo a b; model(linear); y = a + b; end; varobs y;
        shocks; var a = 1; var b = 1; corr a, b = 0.5; end; shocks; var b = 4; end;
        stoch_simul; estimated_params; stderr a, 1; end; estimation;"""
    )
    assert_allclose(solve(model).shock_covariance, [[1, 0.5], [0.5, 4]])
    factor, _ = model.as_estimated.shocks.factor({"stderr_a": 3.0}, np)
    assert_allclose(factor @ factor.T, [[9, 3], [3, 4]])


DRIFT = """var x y; varexo e; parameters g; g = %s;
model; x = x(-1) + g + e; y = 2*x; end; shocks; var e = 1; end;
"""


@pytest.mark.parametrize(("drift", "start"), [(0.5, "It"), (0, "initial values, it")])
def test_a_drift_that_an_unchecked_steady_state_drops(model_of, drift, start):
    text = "steady_state_model; x = 1; y = 2; end; steady(nocheck); estimated_params; g; end;"
    (note,) = model_of(DRIFT % drift + text).notes
    assert f"{start} misses equation 1 " in note and "residual is dropped" in note


@pytest.mark.parametrize(
    ("equations", "drifts"),
    [
        ("x = x(-1) + 0.5 + e; y = 2*x;", True),
        ("x = x(-1) + y; y = 0.5*y(-1) + 1 + e;", True),
        ("log(x) = log(x(-1)) + 0.5 + e; y = x^2;", True),
        ("x^2 + 1 = e; y = x;", False),
    ],
)
def test_a_unit_root_with_drift_has_no_steady_state(model_of, equations, drifts):
    model = model_of(f"var x y; varexo e; model; {equations} end; initval; x = 1; end;")
    with pytest.raises(TwostarsError, match="no steady state") as caught:
        solve(model)
    assert ("unit root has a drift" in str(caught.value)) == drifts


def test_a_unit_root_stays_at_initval_while_the_others_are_solved(model_of):
    model = model_of(
        """var y z; varexo e; model; y = y(-1)*exp(e); z = 0.5*y + 0.6*z(-1) + 1; end;
        initval; y = 3; z = 1; end;"""
    )
    assert_allclose(solve(model).steady_state, [3, 6.25])
    assert "many steady states" in model.notes[0]


def test_a_traced_search_that_runs_off_finds_no_steady_state(model_of):
    model = model_of("var x; varexo e; parameters a; a = 1; model; exp(x) = a + e; end;")
    found = jax.jit(lambda a: model.as_estimated.traced({"a": a})[1])
    assert found(2.0) and not found(0.0)


@pytest.mark.parametrize(
    ("conditions", "noted"),
    [
        ("bind s < lb", None),
        ("bind s < lb; relax s >= lb", None),
        ("bind s <= -1; relax lb < s", None),
        ("bind r < lb; relax 2*(s - lb) > 0", None),
        ("bind exp(s) < exp(lb); relax -s < 1; error_relax abs(s)", None),
        ("bind s < lb; relax s > -0.5", "relax"),
        ("bind s < lb; relax s < lb", "relax"),
        ("bind s < lb; relax y > lb", "relax"),
        ("bind s < lb; relax s + y > lb", "relax"),
        ("bind s < lb; relax s(-1) > lb", "relax"),
        ("bind s < lb; relax s > lb && y > 0", "relax"),
        ("bind s + r < lb", "bind"),
    ],
)
def test_occbin_conditions_that_are_not_the_floors(model_of, conditions, noted):
    model = model_of(
        f"""var y r s; varexo e; parameters lb; lb = -1; shocks; var e = 1; end;
        model; y = 0.5*y(+1) - r + e; s = 2*y;
        [name='rule', relax='a'] r = s; [name='rule', bind='a'] r = lb; end;
        occbin_constraints; name 'a'; {conditions}; end;"""
    )
    assert model.bound.variable == "r"
    assert [note.split()[4] for note in model.notes] == ([noted] if noted else [])
