function [M_, options_] = with_policy_scale(M_, options_, scale)
% Multiply the policy shock's standard deviation by `scale`, quarter by quarter, as a
% heteroskedastic_shocks block does.

options_.heteroskedastic_filter = any(scale ~= 1);
blank = NaN(M_.exo_nbr, numel(scale) + 1);
M_.heteroskedastic_shocks.Qvalue = blank;
M_.heteroskedastic_shocks.Qscale = blank;
M_.heteroskedastic_shocks.Qscale(strcmp(M_.exo_names, 'eps_R'), 1:numel(scale)) = scale .^ 2;
end
