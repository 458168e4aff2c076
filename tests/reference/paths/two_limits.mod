// OccBin with two constraints: a floor under the rate, and a ceiling on inflation.
var y pi R g; varexo e_g e_u; parameters beta kappa;
beta = 0.99; kappa = 0.1;

model;
  1/y = beta*exp(g)*R/(y(+1)*pi(+1));
  [name = 'prices', relax = 'ceiling']
  log(pi) = 0.3*log(pi(-1)) + 0.6*log(pi(+1)) + kappa*log(y) + e_u;
  [name = 'prices', bind = 'ceiling']
  log(pi) = 0.004 + 0.1*e_u;
  [name = 'rule', relax = 'floor']
  R = pi^1.8*y^0.3/beta;
  [name = 'rule', bind = 'floor']
  R = 1;
  g = 0.7*g(-1) + e_g;
end;

occbin_constraints;
  name 'floor'; bind R < 1; relax 1.8*(pi - 1) + 0.3*(y - 1) > beta - 1;
  name 'ceiling'; bind pi > 1.004; relax y < 0.995;
end;

steady_state_model; y = 1; pi = 1; R = 1/beta; g = 0; end;

shocks(surprise);
  var e_g; periods 2:3, 20; values 0.012, -0.01;
  var e_u; periods 12; values 0.002;
end;

occbin_setup;
occbin_solver(simul_periods = 40);
