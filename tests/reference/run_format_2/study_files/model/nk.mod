// A small nonlinear New Keynesian model: log utility, labour as the one input, Rotemberg's cost of
// changing prices, and a unit root in productivity. Quantities are per unit of productivity. A
// subsidy offsets the markup, so output is efficient at 1. nk.toml adds the data and the loss.

var y c w pi R R_n b u z output_growth inflation policy_rate;
varexo e_b e_u e_z e_R;

parameters
  growth (long_name = 'trend growth')         // these three are in percent a year
  discount (long_name = 'the discount rate')
  pi_bar (long_name = 'the inflation target')
  phi (long_name = 'the cost of changing prices')
  nu theta a_pi a_y rho_R rho_b rho_u rho_z;

growth = 1.8;  discount = 0.8;  pi_bar = 2.4;
phi = 100;     nu = 1;          theta = 6;
a_pi = 2;      a_y = 0.25;      rho_R = 0.8;
rho_b = 0.85;  rho_u = 0.5;     rho_z = 0.3;

model;
  # beta = exp(-discount/400);
  # gamma = exp(growth/400);

  [name = 'Euler']
  1/c = beta*exp(b/100)*R/(c(+1)*pi(+1)*gamma*exp(z(+1)/100));
  [name = 'labour supply']
  w = c*y^nu;
  [name = 'Phillips curve']
  phi*(pi-1)*pi = (theta-1)*(w*exp(u/100) - 1)
      + beta*phi*(c/c(+1))*(y(+1)/y)*(pi(+1)-1)*pi(+1);
  [name = 'resources']
  y = c + phi/2*(pi-1)^2*y;

  // The notional rate lags on itself, so the rule makes up for the cuts that the bound prevents.
  [name = 'notional rate']
  R_n = R_n(-1)^rho_R*exp(e_R/100)
      *(STEADY_STATE(R)*(pi/exp(pi_bar/400))^a_pi*(y/STEADY_STATE(y))^a_y)^(1-rho_R);
  [name = 'policy rate']
  R = R_n;

  // The risk premium, the cost push and productivity growth, in percent
  b = rho_b*b(-1) + e_b;
  u = rho_u*u(-1) + e_u;
  z = rho_z*z(-1) + e_z;

  output_growth = growth/4 + 100*log(y/y(-1)) + z;
  inflation = 100*log(pi);
  policy_rate = 100*log(R);
end;

steady_state_model;
  pi = exp(pi_bar/400);
  R = exp((growth + discount + pi_bar)/400);
  R_n = R;
  w = 1 + phi*(1 - exp(-discount/400))*(pi-1)*pi/(theta-1);
  y = (w/(1 - phi/2*(pi-1)^2))^(1/(1+nu));
  c = y*(1 - phi/2*(pi-1)^2);
  b = 0;  u = 0;  z = 0;
  output_growth = growth/4;
  inflation = pi_bar/4;
  policy_rate = 100*log(R);
end;

shocks;
  var e_b; stderr 0.15;
  var e_u; stderr 1.5;
  var e_z; stderr 0.5;
  var e_R; stderr 0.15;
end;

varobs output_growth inflation policy_rate;

estimated_params;
  growth, normal_pdf, 1.8, 0.2;
  discount, gamma_pdf, 0.8, 0.2;
  pi_bar, normal_pdf, 2.4, 0.2;
  phi, gamma_pdf, 100, 25;
  a_pi, gamma_pdf, 2, 0.2;
  a_y, gamma_pdf, 0.25, 0.1;
  rho_R, beta_pdf, 0.8, 0.1;
  rho_b, beta_pdf, 0.8, 0.1;
  rho_u, beta_pdf, 0.5, 0.15;
  rho_z, beta_pdf, 0.3, 0.1;
  stderr e_b, inv_gamma_pdf, 0.15, 1;
  stderr e_u, inv_gamma_pdf, 1.5, 2;
  stderr e_z, inv_gamma_pdf, 0.5, 1;
  stderr e_R, inv_gamma_pdf, 0.15, 1;
end;

stoch_simul(order = 1, irf = 20, nograph) output_growth inflation policy_rate;
