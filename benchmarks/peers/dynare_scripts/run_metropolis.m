% Dynare's sampler from given.mean, and the log likelihood there.

values = given.mean;
out.log_likelihood = evaluate_likelihood(values, M_, estim_params_, oo_, options_, bayestopt_);
sample_from_values;
