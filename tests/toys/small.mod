// The model of tests/time_iteration.py, in quarterly percent. With no bound, inflation averages aim.
var x p i i_n rn;
varexo e;
parameters real aim size rho a_pi a_x;
real = 0.25; aim = 0.25; size = 0.25; rho = 0; a_pi = 1.5; a_x = 0.125;

model(linear);
  x = x(+1) - (i - p(+1) - real - rn);
  p - aim = 0.995*(p(+1) - aim) + 0.02*x;
  i_n = rho*i_n(-1) + (1 - rho)*(real + aim + a_pi*(p - aim) + a_x*x);
  [name = 'rate']
  i = i_n;
  rn = 0.8*rn(-1) + size*e;
end;

shocks;
  var e; stderr 1;
end;

varobs p;
estimated_params;
  size, gamma_pdf, 0.25, 0.03;
  a_pi, gamma_pdf, 1.5, 0.1;
end;
stoch_simul(order = 1);
