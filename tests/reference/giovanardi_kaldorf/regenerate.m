% Writes dynare.csv and dynare_welfare.csv, here by Dynare 5.3 on Octave. In a copy of this folder:
%
%   octave --no-gui --path DYNARE/matlab regenerate.m > log.txt
%
% dynare.csv: the steady state; the response on impact to a unit of each shock; its second
% derivative in e_a; the correction for risk; the second-order mean; the standard deviation.
% dynare_welfare.csv: welfare on average, and at the deterministic steady state.

% sigma, theta, delta, carbon_tax, sigma_tax
cases = [1 0.8 0.0035 0 0; 1 0.6 1 0 0; 2 0.7 0.1 0.1 0.05];
policies = {'taylor', 'ramsey'};
names = {{'y', 'pi', 'r', 'dispersion', 'y_natural', 'r_natural', 'y_efficient'}, ...
         {'y', 'pi', 'r', 'dispersion'}};
header = 'policy,sigma,theta,delta,carbon_tax,sigma_tax';
rules = fopen('dynare.csv', 'w');
fprintf(rules, '%s,variable,steady,e_a,e_tax,e_a_e_a,risk,mean,sd\n', header);
values = fopen('dynare_welfare.csv', 'w');
fprintf(values, '%s,unconditional,conditional\n', header);

for row = 1:rows(cases)
  for is_ramsey = 0:1
    eval(sprintf(['dynare emissions noclearall -Dsig=%g -Dtheta=%g -Ddelta=%g -Dtax=%g ' ...
                  '-Dsigma_tax=%g -Dramsey=%d'], cases(row, :), is_ramsey));
    label = sprintf('%s,%g,%g,%g,%g,%g', policies{is_ramsey + 1}, cases(row, :));
    dr = oo_.dr;
    for name = names{is_ramsey + 1}
      k = find(strcmp(M_.endo_names, name{1}));
      j = dr.inv_order_var(k);
      numbers = [dr.ys(k), dr.ghu(j, :), dr.ghuu(j, 1), dr.ghs2(j), oo_.mean(k), sqrt(oo_.var(k, k))];
      fprintf(rules, '%s,%s%s\n', label, name{1}, sprintf(',%.12g', numbers));
    end
    if is_ramsey
      value = oo_.planner_objective_value;
      numbers = [value.unconditional, value.conditional.steady_initial_multiplier];
    else
      k = find(strcmp(M_.endo_names, 'welfare'));
      numbers = [oo_.mean(k), dr.ys(k) + dr.ghs2(dr.inv_order_var(k)) / 2];
    end
    fprintf(values, '%s%s\n', label, sprintf(',%.14g', numbers));
    clear -global M_ oo_ options_
    clear functions
  end
end
fclose('all');
