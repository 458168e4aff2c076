% The log likelihood and log prior at the starting values of estimated_params.

values = estim_params_.param_vals(:, 2);
out.log_prior = evaluate_prior(values, M_, estim_params_, oo_, options_, bayestopt_);
out.log_likelihood = evaluate_likelihood(values, M_, estim_params_, oo_, options_, bayestopt_);
