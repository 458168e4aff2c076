% Save the path that Dynare has just found, and stop. Its tolerance is 1e-5, so refine the path too.
rows = 1:M_.orig_endo_nbr;
columns = M_.maximum_lag + (1:options_.periods);
out.variables = M_.endo_names(rows);
if isfield(oo_, 'occbin')
    out.solved = true;
    out.path = out.refined = oo_.occbin.simul.piecewise(:, rows);
    save('-v7', 'out.mat', '-struct', 'out');
    exit;
end
out.solved = oo_.deterministic_simulation.status && isreal(oo_.endo_simul);
out.path = oo_.endo_simul(rows, columns)';
out.refined = out.path;
save('-v7', 'out.mat', '-struct', 'out');
if out.solved
    options_.dynatol.f = 1e-10;
    options_.dynatol.x = 1e-10;
    options_.lmmcp.TolFun = 1e-16;
    options_.lmmcp.MaxIter = 5;
    options_.simul.maxit = 5;
    options_.no_homotopy = true;
    perfect_foresight_solver;
    if oo_.deterministic_simulation.status
        out.refined = oo_.endo_simul(rows, columns)';
        save('-v7', 'out.mat', '-struct', 'out');
    end
end
exit;
