"""What becomes of each of Dynare's options and commands.

An option is read, or cannot change a result, or else gets a note or a refusal. One that is in no
table here gets a note. Names are in lower case, and include the fields of Dynare's `options_`.
"""

from twostars.dynare.syntax.statements import words

# These commands leave their options in force for later ones.
LASTING = words("""
    steady check stoch_simul estimation osr calib_smoother shock_decomposition simul extended_path
    realtime_shock_decomposition occbin_setup occbin_solver perfect_foresight_setup
    perfect_foresight_solver
""")
READ = words("""
    datafile xls_sheet xls_range first_obs nobs prefilter loglinear logdata presample lik_init
    diffuse_filter kalman_algo harvey_scale_factor qz_criterium nocheck order lmmcp endval_steady
    periods hp_filter
""")
# The options of blocks, apart from those that cannot change a result.
READ_IN_BLOCKS = words("linear overwrite use_calibration surprise learnt_in")
# The fields of options_ that are named otherwise than their options.
FIELDS = {
    "Harvey_scale_factor": "harvey_scale_factor",
    "steadystate.nocheck": "nocheck",
    "lmmcp.status": "lmmcp",
    "ep.periods": "ep.solver_periods",
    "bandpass.indicator": "bandpass_filter",
    "SpectralDensity.trigger": "spectral_density",
    "forecasts.conf_sig": "conf_sig",
    "occbin.likelihood.inversion_filter": "likelihood_inversion_filter",
}

# These would change the likelihood or the prior.
REFUSED_IN_ESTIMATION = words("""
    dsge_var endogenous_prior heteroskedastic_filter partial_information prior_restrictions
    endogenous_prior_restrictions varobs trend_coeffs dataset
""")
# These would change the solution.
REFUSED = words("partial_information ramsey_policy discretionary_policy aces_solver")
REFUSED_ON_FIRST_LINE = words("exclude_eqs include_eqs")

# What twostars does in spite of each of these.
DESPITE = {
    **dict.fromkeys(
        ("one_sided_hp_filter", "bandpass_filter"),
        "moments are those of the unfiltered series",
    ),
    "relative_irf": "responses are to one standard deviation, unless unit=True is passed",
    "linear_approximation": "the path is that of the nonlinear equations",
    "prior_trunc": "the priors keep their tails. To cut one, give its parameter bounds",
    "noconstant": "the observed series keep their steady state, as they do in Dynare",
    "likelihood_inversion_filter": "the likelihood is not that of the inversion filter",
    **dict.fromkeys(("conf_sig", "mh_conf_sig"), "intervals have the coverage that they state"),
}
# Each of these asks Dynare to compute something more.
OUTPUTS = words("""
    conditional_variance_decomposition contemporaneous_correlation spectral_density bayesian_irf
    moments_varendo forecast smoother filtered_vars filter_step_ahead filter_covariance
    filter_decomposition smoothed_state_uncertainty raftery_lewis_diagnostics
""")
# These begin the names of the options that choose how Dynare finds the mode and samples, which
# twostars does in its own way.
SAMPLER = ("mode_", "mh_", "optim", "posterior_sampl", "load_mh", "mcmc_")

_DISPLAY = """
    irf ar irf_shocks irf_plot_threshold irf_opt impulse_responses graph nograph no_graph nodisplay
    graph_format graph_save_formats graphics figures print noprint nocorr nodecomposition
    nofunctions nomoments tex dr_display_tol plot_priors posterior_graph posterior_nograph
    nodiagnostic no_posterior_kernel_density silent_optimizer verbosity dirname console_mode
    nointeractive debug selected_variables_only consider_all_endogenous consider_only_observed
    consider_all_endogenous_and_auxiliary smoother_redux taper_steps geweke_interval
    raftery_lewis_qrs convergence prior_interval initial_date
"""
# Any of Dynare's methods and tolerances aims at the same result.
_METHOD = """
    solve_algo maxit maxit_ tolf tolx solve_tolf solve_tolx dynatol steady slowc markowitz
    homotopy_mode homotopy_steps homotopy_force_continue qz_zero_threshold schur_vec_tol aim_solver
    k_order_solver dr dr_algo dr_cycle_reduction dr_cycle_reduction_tol dr_logarithmic_reduction
    dr_logarithmic_reduction_tol dr_logarithmic_reduction_maxiter sylvester
    sylvester_fixed_point_tol lyapunov lyapunov_fixed_point_tol lyapunov_doubling_tol
    lyapunov_complex_threshold lik_algo fast_kalman_filter kalman_tol diffuse_kalman_tol riccati_tol
    use_univariate_filters_if_singularity_is_detected keep_kalman_algo_if_singularity_is_detected
    rescale_prediction_error_covariance no_init_estimation_check_first_obs analytic_derivation
    analytic_derivation_mode cova_compute use_penalized_objective_for_hessian huge_number gstep
    gradient_method gradient_epsilon sub_draws posterior_max_subsample_draws
    load_results_after_load_mh threads parallel_info maxnumberofbytes use_dll block bytecode cutoff
    mfs no_static differentiate_forward_vars parallel_local_files balanced_growth_test_tol linear
    all_values_required filter_use_relaxation likelihood_periods likelihood_maxit
    likelihood_check_ahead_periods likelihood_curb_retrench likelihood_periodic_solution
    likelihood_piecewise_kalman_filter likelihood_max_kalman_iterations no_homotopy
    homotopy_alt_starting_point homotopy_initial_step_size homotopy_min_step_size robust_lin_solve
    endogenous_terminal_period minimal_solving_periods
"""
# These matter only with another option or command, which has its own note or refusal.
_DEPENDENT = """
    drop replic simul_replic pruning hp_ngrid filtered_theoretical_moments_grid bandpass dsge_varlag
    particle number_of_particles resampling resampling_threshold resampling_method filter_algorithm
    proposal_approximation distribution_approximation cpf_weights nonlinear_filter_initialization
    particle_filter_options ms bvar ep simul stack_solve_algo osr opt_algo parameter_set
    shock_decomp use_shock_groups colormap init_state with_epilogue save_realtime fast_realtime
"""
_INERT = words(_DISPLAY + _METHOD + _DEPENDENT)
# The first line may hold the options of Dynare's own command line. All but nostrict, which is read,
# choose what it writes and how it runs.
FIRST_LINE = words("""
    nostrict noclearall onlyclearglobals debug notmpterms savemacro linemacro nolinemacro
    noemptylinemacro nolog output language params_derivs_order nowarn notime transform_unary_ops
    json jsonstdout jsonderivsimple warn_uninit console nograph nointeractive nopathchange
    nopreprocessoroutput mexext matlabroot parallel conffile parallel_slave_open_mode parallel_test
    parallel_use_psexec fast minimal_workspace compute_xrefs stochastic use_dll nocommutativity
    onlymacro onlymodel onlyjson
""")

# These commands only show or save, or prepare for another. Any other that is skipped gets a note.
COMPUTE_NOTHING = words("""
    = resid model_info rplot dynatype dynasave save_params_and_steady_state dsample set_time periods
    write_latex_dynamic_model write_latex_static_model write_latex_original_model
    write_latex_steady_state_model print_bytecode_dynamic_model print_bytecode_static_model
    compilation_setup plot_shock_decomposition squeeze_shock_decomposition plot_conditional_forecast
    occbin_graph occbin_write_regimes occbin_setup occbin_constraints model steady_state_model
    initval endval histval histval_file shocks mshocks homotopy_setup perfect_foresight_setup
    perfect_foresight_with_expectation_errors_setup planner_objective osr_params osr_params_bounds
    optim_weights conditional_forecast_paths shock_groups init2shocks matched_moments
    estimated_params estimated_params_init estimated_params_bounds
""")


def is_known(option: str) -> bool:
    """Whether any table has the option. A field of a structure goes by the structure's name."""
    name = option.split(".")[0].lower()
    passed_over = name in _INERT or name.startswith((*SAMPLER, "simul_", "smoother_"))
    refused = name in REFUSED | REFUSED_IN_ESTIMATION
    return passed_over or refused or option in READ | OUTPUTS or option in DESPITE
