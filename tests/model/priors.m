% Prints the log densities of test_priors.py with Dynare 5.3's own functions: octave priors.m
addpath /usr/lib/dynare/matlab /usr/lib/dynare/matlab/distributions /usr/lib/dynare/matlab/missing/stats
show = @(code, a, b, low, high) printf('%.10f\n', priordens(0.7, code, a, b, low, high, 1));
[a, b] = beta_specification(0.2, 0.3^2, -1, 2); show(1, a, b, -1, 2);
[a, b] = gamma_specification(1, 0.3^2, 0.5); show(2, a, b, 0.5, Inf);
show(3, 1, 0.3, 0, 2);
for sd = [0.3, 500, Inf]
  [a, b] = inverse_gamma_specification(0.1, sd^2, 0, 1, false); show(4, a, b, 0, Inf);
end
[a, b] = inverse_gamma_specification(1, 0.3^2, 0.2, 1, false); show(4, a, b, 0.2, Inf);
show(5, -1, 2, -1, 2);
for sd = [0.3, Inf]
  [a, b] = inverse_gamma_specification(1, sd^2, 0, 2, false); show(6, a, b, 0, Inf);
end
[a, b] = inverse_gamma_specification(1, 0.3^2, 0.2, 2, false); show(6, a, b, 0.2, Inf);
[a, b] = weibull_specification(1, 0.3^2, 0); show(8, a, b, 0, Inf);
