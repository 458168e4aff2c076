// Growth with lifetime utility, correlated shocks, and a price that is nonlinear in a long lead.
var c k a g q W; varexo e_a e_g; parameters alpha beta delta gamma;
alpha = 0.33; beta = 0.98; delta = 0.05; gamma = 3;

model;
  c^(-gamma) = beta*c(+1)^(-gamma)*(alpha*exp(a(+1))*k^(alpha - 1) + 1 - delta);
  c + k + 0.3*exp(g) = exp(a)*k(-1)^alpha + (1 - delta)*k(-1);
  q = beta^3*(c(+3)/c)^(-gamma);
  W = c^(1 - gamma)/(1 - gamma) + beta*W(+1);
  a = 0.9*a(-1) + e_a;
  g = 0.6*g(-1) + 0.2*g(-2) + e_g + e_a^2;
end;

steady_state_model;
  k = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha));
  c = k^alpha - delta*k - 0.3;
  q = beta^3;
  W = c^(1 - gamma)/(1 - gamma)/(1 - beta);
  a = 0; g = 0;
end;

shocks; var e_a; stderr 0.04; var e_g; stderr 0.1; corr e_a, e_g = -0.4; end;

stoch_simul(hp_filter = 1600, periods = 30);

conditional_forecast_paths; var c; periods 1:2, 4; values 1.4, 1.3; end;
conditional_forecast(parameter_set = calibration, controlled_varexo = (e_a), periods = 8);
