// The model of Andrade, Galí, Le Bihan and Matheron (2018), as twostars has it built in.
// Rates are in percent a quarter. Variables are deviations from the steady state, but for the four
// that are observed. andrade-mod.toml adds the data, the target and the loss.

var y y_n x lam i i_n pi pi_w dp dw p_star kp fp w_star kw fw w n xi
    zeta_R zeta_g zeta_u zeta_q zeta_z
    output_growth inflation wage_inflation policy_rate;

varexo eps_R eps_g eps_u eps_q eps_z;

parameters rho (long_name = 'the discount rate') mu_z (long_name = 'trend growth') pi_bar
    alpha_p alpha_w gamma_p gamma_w gamma_z eta nu a_pi a_y rho_i
    sigma_z sigma_R sigma_q sigma_g sigma_u rho_R rho_z rho_g rho_q rho_u phi theta_p theta_w
    convenience (long_name = 'the convenience yield');

// The paper's posterior means for the United States (its Table 1), and its calibration.
rho = 0.19;      mu_z = 0.43;     pi_bar = 0.62;
alpha_p = 0.67;  alpha_w = 0.50;  gamma_p = 0.20;  gamma_w = 0.44;  gamma_z = 0.50;
eta = 0.80;      nu = 0.73;       a_pi = 2.13;     a_y = 0.50;      rho_i = 0.85;
sigma_z = 1.06;  sigma_R = 0.10;  sigma_q = 0.39;  sigma_g = 0.23;  sigma_u = 0.24;
rho_z = 0.27;    rho_R = 0.51;    rho_q = 0.88;    rho_g = 0.98;    rho_u = 0.80;
phi = 1/0.7;     theta_p = 6;     theta_w = 3;     convenience = 0;

model(linear);
  // These move with the target and with r*, so they are defined here and not as parameters.
  # beta = exp(-rho/100);
  # price_drift = (1-gamma_p)*pi_bar;
  # wage_drift = (1-gamma_z)*mu_z + (1-gamma_w)*pi_bar;
  # omega_xi = alpha_p*exp(phi*theta_p*price_drift/100);
  # omega_kp = beta*omega_xi;
  # omega_fp = beta*alpha_p*exp((theta_p-1)*price_drift/100);
  # omega_kw = beta*alpha_w*exp((1+nu)*theta_w*wage_drift/100);
  # omega_fw = beta*alpha_w*exp((theta_w-1)*wage_drift/100);
  # v = 1/((1-beta*eta)*(1-eta));
  # omega = (1+nu)*phi - 1;
  # steady_rate = rho + mu_z - convenience + pi_bar;

  // The weights of the welfare loss (the paper's appendix K).
  # x_bar = 100/(phi*(1+nu))*log(
      (1-omega_kw)/(1-omega_fw)*(beta*(1-alpha_w)/(beta-omega_fw))^((1+theta_w*nu)/(theta_w-1))
      *(1-omega_kp)/(1-omega_fp)*(beta*(1-alpha_p)/(beta-omega_fp))^((1+theta_p*omega)/(theta_p-1))
      *((1-omega_xi)/(1-alpha_p))^nu);
  # chi = (omega + v*(1+beta*eta^2))/(beta*v);
  # kappa = beta/2*(chi + sqrt(chi^2 - 4*eta^2/beta));
  # delta = eta/kappa;
  # lambda_y = v*kappa;
  # lambda_p = alpha_p*theta_p*((phi-1)*theta_p + 1)/((1-alpha_p)*(1-beta*alpha_p));
  # lambda_w = alpha_w*theta_w*(1+nu*theta_w)/(phi*(1-alpha_w)*(1-beta*alpha_w));

  // Households, with habits
  lam/v = zeta_g + beta*eta*y(+1) - (1+beta*eta^2)*y + eta*y(-1) - eta*(zeta_z - beta*zeta_z(+1));
  lam = i + lam(+1) - pi(+1) - zeta_z(+1) + zeta_q;

  // Calvo prices with partial indexation
  dp = pi - gamma_p*pi(-1);
  (1 + theta_p*(phi-1))*p_star = kp - fp;
  p_star = omega_fp/(beta-omega_fp)*dp;
  kp = (1-omega_kp)*(lam + w + phi*y + zeta_u) + omega_kp*(kp(+1) + phi*theta_p*dp(+1));
  fp = (1-omega_fp)*(lam + y) + omega_fp*(fp(+1) + (theta_p-1)*dp(+1));

  // Calvo wages
  dw = pi_w - gamma_w*pi(-1);
  (1 + theta_w*nu)*w_star = kw - fw;
  w_star = omega_fw/(beta-omega_fw)*dw;
  kw = (1-omega_kw)*(1+nu)*n + omega_kw*(kw(+1) + (1+nu)*theta_w*dw(+1));
  fw = (1-omega_fw)*(lam + w + n) + omega_fw*(fw(+1) + (theta_w-1)*dw(+1));
  w = w(-1) + pi_w - pi - zeta_z;

  // Hours, and the dispersion of prices
  n = phi*(y - theta_p*xi);
  xi = (1-omega_xi)*p_star + omega_xi*(xi(-1) - dp);

  // Output under flexible prices and wages, and the gap from it
  omega*y_n/v = zeta_g + beta*eta*y_n(+1) - (1+beta*eta^2)*y_n + eta*y_n(-1)
      - eta*(zeta_z - beta*zeta_z(+1));
  x = y - y_n;

  // The rule sets the notional rate, which the policy rate follows while it is over zero.
  i_n = rho_i*i_n(-1) + (1-rho_i)*(a_pi*pi + a_y*x) + zeta_R;
  [name = 'policy rate', relax = 'elb']
  policy_rate = steady_rate + i_n;
  [name = 'policy rate', bind = 'elb']
  policy_rate = 0;
  i = policy_rate - steady_rate;

  @#for k in ["R", "g", "u", "q", "z"]
  zeta_@{k} = rho_@{k}*zeta_@{k}(-1) + sigma_@{k}*eps_@{k};
  @#endfor

  output_growth = mu_z + y - y(-1) + zeta_z;
  inflation = pi_bar + pi;
  wage_inflation = mu_z + pi_bar + pi_w;
end;

occbin_constraints;
  name 'elb';
  bind i_n < -(rho + mu_z - convenience + pi_bar);
  relax i_n >= -(rho + mu_z - convenience + pi_bar);
end;

steady_state_model;
  output_growth = mu_z;
  inflation = pi_bar;
  wage_inflation = mu_z + pi_bar;
  policy_rate = rho + mu_z - convenience + pi_bar;
end;

shocks;
  @#for k in ["R", "g", "u", "q", "z"]
  var eps_@{k}; stderr 1;
  @#endfor
end;

varobs output_growth inflation wage_inflation policy_rate;

estimated_params;
  rho, 0.20, 0, 10, normal_pdf, 0.20, 0.05;
  mu_z, normal_pdf, 0.44, 0.05;
  pi_bar, normal_pdf, 0.61, 0.05;
  alpha_p, beta_pdf, 0.66, 0.05;
  alpha_w, beta_pdf, 0.66, 0.05;
  gamma_p, beta_pdf, 0.50, 0.15;
  gamma_w, beta_pdf, 0.50, 0.15;
  gamma_z, beta_pdf, 0.50, 0.15;
  eta, beta_pdf, 0.70, 0.15;
  nu, gamma_pdf, 1.00, 0.20;
  a_pi, gamma_pdf, 2.00, 0.15;
  a_y, gamma_pdf, 0.50, 0.05;
  rho_i, beta_pdf, 0.85, 0.10;
  @#for k in ["z", "R", "q", "g", "u"]
  sigma_@{k}, inv_gamma_pdf, 0.25, 1;
  @#endfor
  rho_R, beta_pdf, 0.25, 0.10;
  rho_z, beta_pdf, 0.25, 0.10;
  rho_g, beta_pdf, 0.85, 0.10;
  rho_q, beta_pdf, 0.85, 0.10;
  rho_u, beta_pdf, 0.80, 0.10;
end;

stoch_simul(order = 1, irf = 20, nograph) x inflation policy_rate;
