% Dynare's log posterior at given.points, by its exact filter, and then its Metropolis sampler.

bounds = prior_bounds(bayestopt_, options_.prior_trunc);
exact = options_;
exact.riccati_tol = 0;
for k = 1:rows(given.points)
    out.log_posteriors(k) = -dsge_likelihood(given.points(k, :)', dataset_, dataset_info, exact, ...
                                             M_, estim_params_, bayestopt_, bounds, oo_);
end

values = given.mean;
sample_from_values;
