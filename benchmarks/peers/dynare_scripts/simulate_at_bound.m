% OccBin on given.shocks. A quarter with no solution is NaN, and the path restarts from the
% steady state.

[~, reported] = ismember(given.variables, M_.endo_names);
options_.occbin = occbin.set_default_options(struct(), M_);
options_.occbin.simul.check_ahead_periods = double(given.look_ahead);
options_.occbin.simul.maxit = double(given.iterations);
options_.occbin.simul.periods = 1;
options_.occbin.simul.piecewise_only = true;
options_.occbin.simul.waitbar = false;
options_.qz_criterium = 1 + 1e-6;

% Stop if there is no unique stable solution. From then on, a failure is a flag and not an error.
[~, problem] = resol(0, M_, options_, oo_);
if problem(1)
    print_info(problem, false, options_);
end
options_.noprint = true;

% Load every function at a neighbouring target, so that the set-up timed is that of a grid point.
target = strcmp(M_.param_names, 'pi_bar');
neighbour = M_;
neighbour.params(target) += 1e-6;
options_.occbin.simul.SHOCKS = given.shocks(1:min(end, 100), :);
occbin.solver(neighbour, oo_, options_);

options_.occbin.simul.SHOCKS = zeros(1, M_.exo_nbr);
started = tic;
occbin.solver(M_, oo_, options_);
out.setup_seconds = toc(started);

quarters = rows(given.shocks);
out.path = NaN(quarters, numel(reported));
out.seconds = 0;
first = 1;
while first <= quarters
    last = quarters;
    options_.occbin.simul.SHOCKS = given.shocks(first:last, :);
    started = tic;
    [~, result, steps] = occbin.solver(M_, oo_, options_);
    out.seconds += toc(started);
    if result.error_flag
        % Dynare keeps no path when it fails, so the quarters before are run again, untimed.
        last = first + find(~isnan(steps.C(1, :)), 1, 'last') - 2;
        options_.occbin.simul.SHOCKS = given.shocks(first:last, :);
        if last >= first
            [~, result] = occbin.solver(M_, oo_, options_);
        end
    end
    if last >= first
        out.path(first:last, :) = result.piecewise(:, reported);
    end
    first = last + 2;
end
