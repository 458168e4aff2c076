// Giovanardi and Kaldorf (2025), eqs. 4 to 7, 15, 29 and A.8 to A.18, to second order.
// Dynare derives the Ramsey conditions itself. Run by regenerate.m, which sets the macro variables.

var y n w mc damage stock reset xi1 xi2 pi dispersion r a tax_shock;
// The reference economies do not depend on policy, and Dynare evaluates Ramsey welfare itself.
@#if !ramsey
  var y_natural stock_natural r_natural y_efficient stock_efficient welfare;
@#endif
varexo e_a e_tax;
parameters betta sig varphi theta epsilon gam delta rho_a rho_tax tax phi y_bar;

betta = 0.995; varphi = 4/3; epsilon = 6; gam = 0.37; rho_a = 0.9; rho_tax = 0.5; phi = 1.5;
sig = @{sig}; theta = @{theta}; delta = @{delta}; tax = @{tax};
y_bar = ((1 - tax) * exp(-gam * (1 + varphi)))^(1 / (sig + varphi));

@#if sig == 1
  @#define utility = "y - exp((1 + varphi) * n) / (1 + varphi)"
@#else
  @#define utility = "(exp((1 - sig) * y) - 1) / (1 - sig) - exp((1 + varphi) * n) / (1 + varphi)"
@#endif

// Every variable but welfare is a logarithm.
model;
  exp(-sig * y) = betta * exp(r - sig * y(+1) - pi(+1));
  varphi * n = w - sig * y;
  damage = -gam * exp(stock) * delta / y_bar;
  exp(stock) = exp(y) + (1 - delta) * exp(stock(-1));
  dispersion + y = a + damage + n;
  (1 - 1 / epsilon) * exp(w) = exp(mc + a + damage);
  exp(reset) = epsilon / (epsilon - 1) / (1 - tax * exp(tax_shock)) * exp(xi1 - xi2);
  exp(xi1) = exp(mc + y) + betta * theta * exp(sig * (y - y(+1)) + epsilon * pi(+1) + xi1(+1));
  exp(xi2) = exp(y) + betta * theta * exp(sig * (y - y(+1)) + (epsilon - 1) * pi(+1) + xi2(+1));
  1 = (1 - theta) * exp((1 - epsilon) * reset) + theta * exp((epsilon - 1) * pi);
  exp(dispersion) = (1 - theta) * exp(-epsilon * reset) + theta * exp(epsilon * pi + dispersion(-1));
  a = rho_a * a(-1) + e_a;
  tax_shock = rho_tax * tax_shock(-1) + e_tax;
@#if !ramsey
  # lambda_n = exp(a - gam * exp(stock_natural) * delta / y_bar);
  # lambda_e = exp(a - gam * exp(stock_efficient) * delta / y_bar);
  # lambda_e_next = exp(a(+1) - gam * exp(stock_efficient(+1)) * delta / y_bar);
  exp((sig + varphi) * y_natural) = (1 - tax * exp(tax_shock)) * lambda_n^(1 + varphi);
  exp(stock_natural) = exp(y_natural) + (1 - delta) * exp(stock_natural(-1));
  exp(-sig * y_natural) = betta * exp(r_natural - sig * y_natural(+1));
  exp(-sig * y_efficient) - exp(varphi * y_efficient) / lambda_e^(1 + varphi)
      * (1 + gam * exp(y_efficient) * delta / y_bar)
    = betta * (1 - delta)
      * (exp(-sig * y_efficient(+1)) - exp(varphi * y_efficient(+1)) / lambda_e_next^(1 + varphi));
  exp(stock_efficient) = exp(y_efficient) + (1 - delta) * exp(stock_efficient(-1));
  welfare = @{utility} + betta * welfare(+1);
  r = -log(betta) + phi * pi;
@#endif
end;

steady_state_model;
@#if !ramsey
  r = -log(betta);
@#endif
  pi = r + log(betta);
  a = 0; tax_shock = 0;
  reset = log((1 - theta * exp((epsilon - 1) * pi)) / (1 - theta)) / (1 - epsilon);
  dispersion = log((1 - theta) * exp(-epsilon * reset) / (1 - theta * exp(epsilon * pi)));
  mc = reset + log((1 - tax) * (1 - 1 / epsilon) * (1 - betta * theta * exp(epsilon * pi))
                   / (1 - betta * theta * exp((epsilon - 1) * pi)));
  w_over_a = mc - log(1 - 1 / epsilon);
  y = steady_output(w_over_a - varphi * dispersion, 0, sig, varphi, gam, y_bar);
  stock = y - log(delta);
  damage = -gam * exp(y) / y_bar;
  n = dispersion + y - damage;
  w = w_over_a + damage;
  xi1 = mc + y - log(1 - betta * theta * exp(epsilon * pi));
  xi2 = y - log(1 - betta * theta * exp((epsilon - 1) * pi));
@#if !ramsey
  y_natural = log(y_bar); stock_natural = y_natural - log(delta); r_natural = -log(betta);
  y_efficient = steady_output(0, gam * delta / (1 - betta * (1 - delta)), sig, varphi, gam, y_bar);
  stock_efficient = y_efficient - log(delta);
  welfare = (@{utility}) / (1 - betta);
@#endif
end;

shocks;
  var e_a; stderr 0.01;
  var e_tax; stderr @{sigma_tax};
end;

@#if ramsey
  initval; r = -log(betta); end;
  planner_objective @{utility};
  ramsey_model(planner_discount = 0.995, instruments = (r));
@#endif
stoch_simul(order = 2, irf = 0, nograph);
@#if ramsey
  evaluate_planner_objective;
@#endif
