% The piecewise smoother's notional rate, as a deviation from the steady state, for each sample of
% given.samples (sample, quarter, series). A sample on which the smoother fails is left as NaN.

prepare_piecewise;
[count, quarters, ~] = size(given.samples);
notional = oo_.dr.inv_order_var(strcmp(M_.endo_names, 'notional'));
out.notional = NaN(count, quarters);
for k = 1:count
    data = squeeze(given.samples(k, :, :));
    seen = describe_missing_data(data);
    [M_, options_] = with_policy_scale(M_, options_, given.policy_scale(k, :));
    try
        [states, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, results] = occbin.DSGE_smoother( ...
            given.points', quarters, data', seen, true, M_, oo_, options_, bayestopt_, ...
            estim_params_);
        out.message{k} = 'solved';
        if results.occbin.smoother.error_flag
            out.message{k} = 'the regimes do not converge';
        else
            out.notional(k, :) = states(notional, :);
        end
    catch failure
        out.message{k} = failure.message;
    end
end
