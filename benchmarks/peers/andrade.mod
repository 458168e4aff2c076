// Andrade, Gali, Le Bihan and Matheron (2018), in quarterly percent and in deviations from the
// steady state. andrade.py appends the parameter values and expands the macros. Its switches:
//   JOB   "simulate": with the lower bound at zero
//         "estimate": linear, with the observables
//         "inspect":  the same, and the natural rate
//         "filter":   with the lower bound at zero, and the observables
//   RULE  "baseline", "average_inflation" (over WINDOW quarters), "price_level" (with weight A_P)
//         or "lagged_actual"
//   KAPPA      the share of a prevented cut that other tools deliver
//   ATTENTION  a factor that andrade.py puts on every lead

var y y_natural output_gap marginal_utility rate notional infl wage_infl dp dw
    p_star kp fp w_star kw fw w n xi zeta_R zeta_g zeta_u zeta_q zeta_z;
@#if RULE == "price_level"
  var price_level;
@#endif
@#if JOB != "simulate"
  var output_growth inflation wage_inflation policy_rate;
@#endif
@#if JOB == "inspect"
  var natural_rate;
@#endif

varexo eps_R eps_g eps_u eps_q eps_z;

parameters rho mu_z pi_bar alpha_p alpha_w gamma_p gamma_w gamma_z eta nu a_pi a_y rho_i
    sigma_z sigma_R sigma_q sigma_g sigma_u rho_R rho_z rho_g rho_q rho_u phi theta_p theta_w convenience;

model(linear);
  # betta = exp(-rho/100);
  # gp = (1-gamma_p)*pi_bar/100;
  # gw = ((1-gamma_z)*mu_z + (1-gamma_w)*pi_bar)/100;
  # omega_xi = alpha_p*exp(phi*theta_p*gp);
  # omega_kp = betta*omega_xi;
  # omega_fp = betta*alpha_p*exp((theta_p-1)*gp);
  # omega_kw = betta*alpha_w*exp((1+nu)*theta_w*gw);
  # omega_fw = betta*alpha_w*exp((theta_w-1)*gw);
  # v = 1/((1-betta*eta)*(1-eta));
  # omega = (1+nu)*phi - 1;

  // Households
  zeta_g + betta*eta*y(+1) - (1+betta*eta^2)*y + eta*y(-1) - eta*(zeta_z - betta*zeta_z(+1))
      = marginal_utility/v;
  @#if KAPPA
    marginal_utility = rate + @{KAPPA}*(notional - rate)
        + marginal_utility(+1) - infl(+1) - zeta_z(+1) + zeta_q;
  @#else
    marginal_utility = rate + marginal_utility(+1) - infl(+1) - zeta_z(+1) + zeta_q;
  @#endif

  // Prices
  dp = infl - gamma_p*infl(-1);
  (1 + theta_p*(phi-1))*p_star = kp - fp;
  p_star = omega_fp/(betta-omega_fp)*dp;
  kp = (1-omega_kp)*(marginal_utility + w + phi*y + zeta_u)
      + omega_kp*(kp(+1) + phi*theta_p*dp(+1));
  fp = (1-omega_fp)*(marginal_utility + y) + omega_fp*(fp(+1) + (theta_p-1)*dp(+1));

  // Wages
  dw = wage_infl - gamma_w*infl(-1);
  (1 + theta_w*nu)*w_star = kw - fw;
  w_star = omega_fw/(betta-omega_fw)*dw;
  kw = (1-omega_kw)*(1+nu)*n + omega_kw*(kw(+1) + (1+nu)*theta_w*dw(+1));
  fw = (1-omega_fw)*(marginal_utility + w + n) + omega_fw*(fw(+1) + (theta_w-1)*dw(+1));
  w = w(-1) + wage_infl - infl - zeta_z;

  // Hours and price dispersion
  n = phi*(y - theta_p*xi);
  xi = (1-omega_xi)*p_star + omega_xi*(xi(-1) - dp);

  // The flexible-price economy
  zeta_g + betta*eta*y_natural(+1) - (1+betta*eta^2)*y_natural + eta*y_natural(-1)
      - eta*(zeta_z - betta*zeta_z(+1)) = omega*y_natural/v;
  output_gap = y - y_natural;

  // Policy
  @#if RULE == "baseline"
    notional = rho_i*notional(-1) + (1-rho_i)*(a_pi*infl + a_y*output_gap) + zeta_R;
  @#endif
  @#if RULE == "average_inflation"
    notional = rho_i*notional(-1) + (1-rho_i)*(a_pi/@{WINDOW}*(infl
      @#for lag in range(1, WINDOW)
        + infl(-@{lag})
      @#endfor
      ) + a_y*output_gap) + zeta_R;
  @#endif
  @#if RULE == "price_level"
    price_level = price_level(-1) + infl;
    notional = rho_i*notional(-1)
        + (1-rho_i)*(a_pi*infl + a_y*output_gap + @{A_P}*price_level) + zeta_R;
  @#endif
  @#if RULE == "lagged_actual"
    notional = rho_i*rate(-1) + (1-rho_i)*(a_pi*infl + a_y*output_gap) + zeta_R;
  @#endif

  @#if JOB == "simulate" or JOB == "filter"
    [name = 'policy', bind = 'elb']
    rate = -(rho + mu_z - convenience + pi_bar);
    [name = 'policy', relax = 'elb']
  @#endif
  rate = notional;

  // Shocks
  zeta_R = rho_R*zeta_R(-1) + sigma_R*eps_R;
  zeta_g = rho_g*zeta_g(-1) + sigma_g*eps_g;
  zeta_u = rho_u*zeta_u(-1) + sigma_u*eps_u;
  zeta_q = rho_q*zeta_q(-1) + sigma_q*eps_q;
  zeta_z = rho_z*zeta_z(-1) + sigma_z*eps_z;

  // Levels
  @#if JOB != "simulate"
    output_growth = mu_z + y - y(-1) + zeta_z;
    inflation = pi_bar + infl;
    wage_inflation = mu_z + pi_bar + wage_infl;
    policy_rate = rho + mu_z - convenience + pi_bar + rate;
  @#endif
  @#if JOB == "inspect"
    natural_rate = rho + mu_z - convenience + omega*(y_natural - y_natural(+1)) + zeta_z(+1) - zeta_q;
  @#endif
end;

shocks;
  var eps_R = 1;
  var eps_g = 1;
  var eps_u = 1;
  var eps_q = 1;
  var eps_z = 1;
end;

@#if JOB == "simulate" or JOB == "filter"
  occbin_constraints;
    name 'elb';
    bind notional < -(rho + mu_z - convenience + pi_bar);
    relax notional >= -(rho + mu_z - convenience + pi_bar);
  end;
@#endif
@#if JOB != "simulate"
  steady_state_model;
    output_growth = mu_z;
    inflation = pi_bar;
    wage_inflation = mu_z + pi_bar;
    policy_rate = rho + mu_z - convenience + pi_bar;
    @#if JOB == "inspect"
      natural_rate = rho + mu_z - convenience;
    @#endif
  end;

  varobs output_growth inflation wage_inflation policy_rate;
@#endif
