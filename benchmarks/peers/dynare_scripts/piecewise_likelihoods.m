% The piecewise filter's log likelihood at each row of given.points, with its CPU time. Where the
% filter fails it is -Inf, and the message is Dynare's. estimated_params has no priors to take out.

prepare_piecewise;
[M_, options_] = with_policy_scale(M_, options_, given.policy_scale);
for k = 1:rows(given.points)
    started = cputime;
    try
        [value, problem] = dsge_likelihood(given.points(k, :)', dataset_, dataset_info, ...
                                           options_, M_, estim_params_, bayestopt_, bounds, oo_);
        out.message{k} = 'solved';
        if problem(1)
            out.message{k} = get_error_message(problem, options_);
        end
    catch failure
        value = Inf;
        out.message{k} = failure.message;
    end
    out.seconds(k) = cputime - started;
    out.log_likelihood(k) = -value;
end
