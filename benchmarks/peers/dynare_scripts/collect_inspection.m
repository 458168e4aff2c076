% What stoch_simul, calib_smoother and shock_decomposition leave behind.

[~, reported] = ismember(given.variables, M_.endo_names);
out.responses = oo_.irfs;
out.unconditional = oo_.variance_decomposition;
out.conditional = oo_.conditional_variance_decomposition;
out.smoothed_shocks = oo_.SmoothedShocks;
out.smoothed_variables = oo_.SmoothedVariables;
out.history = oo_.shock_decomposition(reported, :, :);
