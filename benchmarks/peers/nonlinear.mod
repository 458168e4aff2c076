// The nonlinear model of Andrade et al., at the paper's US table and a target of 1.5%.
// Variables are logs, detrended by productivity. Rates are gross and quarterly.

var y y_n lam i i_n pi pi_w w n p_star kp fp d_p w_star kw fw d_w z_R z_g z_u z_q z_z cost;
varexo e_R e_g e_u e_q e_z;
parameters rho mu_z pi_bar alpha_p alpha_w gamma_p gamma_w gamma_z eta nu a_pi a_y rho_i
  rho_R rho_g rho_u rho_q rho_z phi theta_p theta_w gap;

rho = 0.19;      mu_z = 0.43;     pi_bar = 0.375;  alpha_p = 0.67;  alpha_w = 0.5;
gamma_p = 0.2;   gamma_w = 0.44;  gamma_z = 0.5;   eta = 0.8;       nu = 0.73;
a_pi = 2.13;     a_y = 0.5;       rho_i = 0.85;    rho_R = 0.51;    rho_g = 0.98;
rho_u = 0.8;     rho_q = 0.88;    rho_z = 0.27;    phi = 1/0.7;     theta_p = 6;    theta_w = 3;

model;
  # beta = exp(-rho/100);
  # m = (1 - beta*eta)/(1 - eta);
  # taste = exp(z_g/((1 - eta)*(1 - beta*eta*rho_g)));
  # taste1 = exp(z_g(+1)/((1 - eta)*(1 - beta*eta*rho_g)) - z_z(+1));
  # habit = exp(y) - eta*exp(y(-1) - z_z);
  # habit_n = exp(y_n) - eta*exp(y_n(-1) - z_z);
  # dp = pi - gamma_p*pi(-1);
  # dp1 = pi(+1) - gamma_p*pi;
  # dw = pi_w - gamma_z*mu_z/100 - gamma_w*pi(-1);
  # dw1 = pi_w(+1) - gamma_z*mu_z/100 - gamma_w*pi;
  # neutral = (rho + mu_z + pi_bar)/100;

  m*exp(lam) = taste/habit - beta*eta*taste1/(exp(y(+1)) - eta*exp(y - z_z(+1)));
  m*exp(((1 + nu)*phi - 1)*y_n) = taste/habit_n
      - beta*eta*taste1/(exp(y_n(+1)) - eta*exp(y_n - z_z(+1)));
  lam = i - (rho + mu_z)/100 + z_q + lam(+1) - pi(+1) - z_z(+1);

  (1 + theta_p*(phi - 1))*p_star = kp - fp;
  exp(kp) = (1 - beta*alpha_p)*exp(lam + w + phi*y + z_u)
      + beta*alpha_p*exp(kp(+1) + phi*theta_p*dp1);
  exp(fp) = (1 - beta*alpha_p)*exp(lam + y) + beta*alpha_p*exp(fp(+1) + (theta_p - 1)*dp1);
  1 = (1 - alpha_p)*exp((1 - theta_p)*p_star) + alpha_p*exp((theta_p - 1)*dp);
  exp(d_p) = (1 - alpha_p)*exp(-phi*theta_p*p_star) + alpha_p*exp(d_p(-1) + phi*theta_p*dp);

  (1 + theta_w*nu)*w_star = kw - fw;
  exp(kw) = (1 - beta*alpha_w)*exp((1 + nu)*n) + beta*alpha_w*exp(kw(+1) + (1 + nu)*theta_w*dw1);
  exp(fw) = (1 - beta*alpha_w)*exp(lam + w + n) + beta*alpha_w*exp(fw(+1) + (theta_w - 1)*dw1);
  1 = (1 - alpha_w)*exp((1 - theta_w)*w_star) + alpha_w*exp((theta_w - 1)*dw);
  exp(d_w) = (1 - alpha_w)*exp(-(1 + nu)*theta_w*w_star)
      + alpha_w*exp(d_w(-1) + (1 + nu)*theta_w*dw);

  w = w(-1) + pi_w - mu_z/100 - pi - z_z;
  n = phi*y + d_p;

  i_n = neutral + rho_i*(i_n(-1) - neutral)
      + (1 - rho_i)*(a_pi*(pi - pi_bar/100) + a_y*(y - y_n - gap)) + z_R;
  [name = 'policy rate']
  i = max(i_n, 0);

  cost = 100*(taste*log(habit_n/habit)
      + m/phi*(exp((1 + nu)*n + d_w) - exp((1 + nu)*phi*y_n))/(1 + nu));

  z_R = rho_R*z_R(-1) + e_R;
  z_g = rho_g*z_g(-1) + e_g;
  z_u = rho_u*z_u(-1) + e_u;
  z_q = rho_q*z_q(-1) + e_q;
  z_z = rho_z*z_z(-1) + e_z;
end;

steady_state_model;
  b = exp(-rho/100);
  pi = pi_bar/100;
  pi_w = pi + mu_z/100;
  sp = (1 - gamma_p)*pi;
  sw = (1 - gamma_z)*mu_z/100 + (1 - gamma_w)*pi;
  p_star = log((1 - alpha_p)/(1 - alpha_p*exp((theta_p - 1)*sp)))/(theta_p - 1);
  w_star = log((1 - alpha_w)/(1 - alpha_w*exp((theta_w - 1)*sw)))/(theta_w - 1);
  d_p = log((1 - alpha_p)/(1 - alpha_p*exp(phi*theta_p*sp))) - phi*theta_p*p_star;
  d_w = log((1 - alpha_w)/(1 - alpha_w*exp((1 + nu)*theta_w*sw))) - (1 + nu)*theta_w*w_star;
  Kp = log((1 - b*alpha_p)/(1 - b*alpha_p*exp(phi*theta_p*sp)));
  Fp = log((1 - b*alpha_p)/(1 - b*alpha_p*exp((theta_p - 1)*sp)));
  Kw = log((1 - b*alpha_w)/(1 - b*alpha_w*exp((1 + nu)*theta_w*sw)));
  Fw = log((1 - b*alpha_w)/(1 - b*alpha_w*exp((theta_w - 1)*sw)));
  mc = (1 + theta_p*(phi - 1))*p_star - Kp + Fp;
  y = (mc + (1 + theta_w*nu)*w_star - Kw + Fw - nu*d_p)/(phi*(1 + nu));
  gap = y;
  lam = -y;
  w = mc - (phi - 1)*y;
  n = phi*y + d_p;
  kp = Kp + mc;
  fp = Fp;
  kw = Kw + (1 + nu)*n;
  fw = Fw + lam + w + n;
  i = (rho + mu_z + pi_bar)/100;
  i_n = i;
  cost = 100*(-y + (1 - b*eta)/(1 - eta)/phi*(exp((1 + nu)*n + d_w) - 1)/(1 + nu));
  y_n = 0;  z_R = 0;  z_g = 0;  z_u = 0;  z_q = 0;  z_z = 0;
end;

shocks;
  var e_R; stderr 0.0010;
  var e_g; stderr 0.0023;
  var e_u; stderr 0.0024;
  var e_q; stderr 0.0039;
  var e_z; stderr 0.0106;
end;

steady;
