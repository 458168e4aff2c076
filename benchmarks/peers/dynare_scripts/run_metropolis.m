% Dynare's sampler, from the starting values of estimated_params.

evaluate_densities;
sample_from_values;
