% Ready the piecewise Kalman filter and smoother. The estimation command is not used, because it
% stops when the filter fails at the starting values, and failures are what is counted here.

options_.datafile = 'observed';
options_.order = 1;
options_.mode_compute = 0;
options_.mh_replic = 0;
options_.plot_priors = 0;
options_.lyapunov_db = true;
[dataset_, dataset_info, ~, ~, M_, options_, oo_, estim_params_, bayestopt_, bounds] = ...
    dynare_estimation_init({}, M_.dname, [], M_, options_, oo_, estim_params_, bayestopt_);
options_.noprint = true;

options_.occbin = occbin.set_default_options(struct(), M_);
options_.occbin.filter.use_relaxation = logical(given.relaxation);
for part = {'simul', 'likelihood', 'smoother'}
    options_.occbin.(part{1}).waitbar = false;
    options_.occbin.(part{1}).periods = 3;  % the least that an update reads
    options_.occbin.(part{1}).check_ahead_periods = double(given.look_ahead);
    options_.occbin.(part{1}).maxit = double(given.iterations);
    options_.occbin.(part{1}).periodic_solution = true;
end
options_.occbin.smoother.plot = false;
options_.occbin.smoother.linear_smoother = false;
