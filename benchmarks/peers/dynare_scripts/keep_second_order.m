% Save the second-order means, the correction for risk and a pruned path, and stop.
rows = 1:M_.orig_endo_nbr;
out.variables = M_.endo_names(rows);
out.mean = oo_.mean(rows);
out.conditional_mean = (oo_.dr.ys + oo_.dr.ghs2(oo_.dr.inv_order_var) / 2)(rows);
out.shocks = 2 * sin((1:12)' * (1:M_.exo_nbr));
live = diag(M_.Sigma_e) > 0;
factor = zeros(M_.exo_nbr);
factor(live, live) = chol(M_.Sigma_e(live, live));
options_.pruning = true;
out.path = simult_(M_, options_, oo_.dr.ys, oo_.dr, out.shocks * factor, 2)(rows, end - 11:end)';
save('-v7', 'out.mat', '-struct', 'out');
exit;
