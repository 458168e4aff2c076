/* Every function and operator, parameters from MATLAB,
   and a shock whose steady state is not zero. */
close all
VAR x a b c d e f g;
varexo u v;
parameters p q r s;
weights = [1 -2, 3; 4 - 1 5 6];
total = 0;
for n = 1:size(weights, 2)
  if weights(1, n) > 0, total = total + weights(end, n); else total = total - 1; end
end
p = total/20;
set_param_value('q', -2^2/mean(weights(:)) + 2^-1);
found = min(roots([1 -2.5 1]));
r = found;
verbatim;
  scale = sum(weights*[1; 1; 1]);
end;
s = ln(scale) + normcdf(p, 0, 2);

model;
x = p*x(-1) + u + v^2;
a = exp(x) + LOG(x) + log10(x) + sqrt(x) + cbrt(x) + x^x + 2^-x - x^2;
b = sin(x) + cos(x) + tan(x) + asin(x) + acos(x/2) + atan(x);
c = normcdf(x) + normcdf(x, q, s) + normpdf(x) + normpdf(r, x, x) + erf(x);
d = max(x, r) + min(x(-1), q) + max(q, 3*x) + abs(q - x) + sign(x)*x + (x > q)*x + (x <= q);
e = 0.5*e(+1) + a/b/c - -d;
g = EXPECTATION(-2)(x*a(+1));
[dynamic] f = f(-1)^r*exp(x - x(-1));
[static] f = 1;
end;

initval;
u = 0.2; v = 0.3; x = 0.5; a = 1; b = 1; c = 1; f = 1;
end;
steady(tolf=1e-13);
shocks;
var u; stderr p/10;
end;
stoch_simul(order=1, irf=12, nograph, noprint);
p = 0.1;
