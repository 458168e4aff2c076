% The extended path on given.shocks, after two quarters that load every function.
options_.ep.periods = double(given.horizon);
shocks = given.shocks * sqrt(M_.Sigma_e);
extended_path([], 2, shocks, options_, M_, oo_);
started = cputime;
path = extended_path([], rows(shocks), shocks, options_, M_, oo_);
out.seconds = cputime - started;
out.path = path.data(2:end, :);
out.variables = M_.endo_names;
