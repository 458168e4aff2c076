// Smets and Wouters (2007), "Shocks and Frictions in US Business Cycles", American Economic Review
// 97(3): equations 1 to 14, with the priors and about the posterior means of Tables 1A and 1B.
// It has 20 states, 7 series and 36 estimated parameters. The benchmark simulates its data.
// A variable that ends in _flex belongs to the economy with flexible prices and wages.

@#define ECONOMIES = ["", "_flex"]

var pinf r price_markup wage_markup
    eps_a eps_b eps_g eps_i eps_r eps_p eps_w news_p news_w
    output_growth consumption_growth investment_growth wage_growth hours inflation policy_rate
@#for e in ECONOMIES
    y@{e} c@{e} i@{e} q@{e} ks@{e} k@{e} z@{e} rk@{e} l@{e} w@{e} real_rate@{e}
@#endfor
;
varexo eta_a eta_b eta_g eta_i eta_r eta_p eta_w;

parameters delta g_y phi_w curvature_p curvature_w
    varphi sigma_c h xi_w sigma_l xi_p iota_w iota_p psi phi_p r_pi rho r_y r_dy
    pi_bar beta_bar l_bar gamma_bar alpha
    rho_a rho_b rho_g rho_i rho_r rho_p rho_w mu_p mu_w rho_ga;

delta = 0.025; g_y = 0.18; phi_w = 1.5; curvature_p = 10; curvature_w = 10;
varphi = 5.74; sigma_c = 1.38; h = 0.71; xi_w = 0.70; sigma_l = 1.83; xi_p = 0.66;
iota_w = 0.58; iota_p = 0.24; psi = 0.54; phi_p = 1.60;
r_pi = 2.04; rho = 0.81; r_y = 0.08; r_dy = 0.22;
pi_bar = 0.78; beta_bar = 0.16; l_bar = 0.53; gamma_bar = 0.43; alpha = 0.19;
rho_a = 0.95; rho_b = 0.22; rho_g = 0.97; rho_i = 0.71; rho_r = 0.15; rho_p = 0.89; rho_w = 0.96;
mu_p = 0.69; mu_w = 0.84; rho_ga = 0.52;

model(linear);
# trend = 1 + gamma_bar / 100;
# bg = trend^(1 - sigma_c) / (1 + beta_bar / 100);
# habit = h / trend;
# rental = trend / bg - 1 + delta;
# wage = (alpha^alpha * (1 - alpha)^(1 - alpha) / (phi_p * rental^alpha))^(1 / (1 - alpha));
# k_y = phi_p * ((1 - alpha) / alpha * rental / wage)^(alpha - 1);
# i_y = (trend - 1 + delta) * k_y;
# c_y = 1 - g_y - i_y;
# labour_income = (1 - alpha) / alpha * rental * k_y / (phi_w * c_y);
# c3 = (1 - habit) / ((1 + habit) * sigma_c);
# q1 = (1 - delta) / (rental + 1 - delta);
# k1 = (1 - delta) / trend;
# adjustment = (1 + bg) * trend^2 * varphi;

@#for e in ECONOMIES
y@{e} = c_y * c@{e} + i_y * i@{e} + rental * k_y * z@{e} + eps_g;
(1 + habit) * (c@{e} + c3 * real_rate@{e} - eps_b)
    = habit * c@{e}(-1) + c@{e}(+1) + (sigma_c - 1) / sigma_c * labour_income * (l@{e} - l@{e}(+1));
i@{e} = (i@{e}(-1) + bg * i@{e}(+1)) / (1 + bg) + q@{e} / adjustment + eps_i;
q@{e} = q1 * q@{e}(+1) + (1 - q1) * rk@{e}(+1) - real_rate@{e} + eps_b / c3;
y@{e} = phi_p * (alpha * ks@{e} + (1 - alpha) * l@{e} + eps_a);
ks@{e} = k@{e}(-1) + z@{e};
z@{e} = (1 - psi) / psi * rk@{e};
k@{e} = k1 * k@{e}(-1) + (1 - k1) * (i@{e} + adjustment * eps_i);
rk@{e} = l@{e} - ks@{e} + w@{e};
@#endfor

// With flexible prices and wages, both markups are constant.
w_flex = alpha * (ks_flex - l_flex) + eps_a;
w_flex = sigma_l * l_flex + (c_flex - habit * c_flex(-1)) / (1 - habit);

price_markup = alpha * (ks - l) + eps_a - w;
(1 + bg * iota_p) * (pinf - eps_p) = iota_p * pinf(-1) + bg * pinf(+1)
    - (1 - bg * xi_p) * (1 - xi_p) / (xi_p * ((phi_p - 1) * curvature_p + 1)) * price_markup;
wage_markup = w - sigma_l * l - (c - habit * c(-1)) / (1 - habit);
(1 + bg) * (w - eps_w) = w(-1) + bg * (w(+1) + pinf(+1)) - (1 + bg * iota_w) * pinf
    + iota_w * pinf(-1)
    - (1 - bg * xi_w) * (1 - xi_w) / (xi_w * ((phi_w - 1) * curvature_w + 1)) * wage_markup;
real_rate = r - pinf(+1);
r = rho * r(-1) + (1 - rho) * (r_pi * pinf + r_y * (y - y_flex))
    + r_dy * (y - y_flex - y(-1) + y_flex(-1)) + eps_r;

eps_a = rho_a * eps_a(-1) + eta_a;
eps_b = rho_b * eps_b(-1) + eta_b;
eps_g = rho_g * eps_g(-1) + eta_g + rho_ga * eta_a;
eps_i = rho_i * eps_i(-1) + eta_i;
eps_r = rho_r * eps_r(-1) + eta_r;
eps_p = rho_p * eps_p(-1) + news_p - mu_p * news_p(-1);
eps_w = rho_w * eps_w(-1) + news_w - mu_w * news_w(-1);
news_p = eta_p;
news_w = eta_w;

output_growth = gamma_bar + y - y(-1);
consumption_growth = gamma_bar + c - c(-1);
investment_growth = gamma_bar + i - i(-1);
wage_growth = gamma_bar + w - w(-1);
hours = l_bar + l;
inflation = pi_bar + pinf;
policy_rate = 100 * ((1 + pi_bar / 100) * trend / bg - 1) + r;
end;

steady_state_model;
output_growth = gamma_bar;
consumption_growth = gamma_bar;
investment_growth = gamma_bar;
wage_growth = gamma_bar;
hours = l_bar;
inflation = pi_bar;
policy_rate = 100 * ((1 + pi_bar / 100) * (1 + gamma_bar / 100)^sigma_c * (1 + beta_bar / 100) - 1);
end;

shocks;
var eta_a; stderr 0.45;
var eta_b; stderr 0.23;
var eta_g; stderr 0.53;
var eta_i; stderr 0.45;
var eta_r; stderr 0.24;
var eta_p; stderr 0.14;
var eta_w; stderr 0.24;
end;

estimated_params;
@#for s in ["a", "b", "g", "i", "r", "p", "w"]
stderr eta_@{s}, inv_gamma_pdf, 0.1, 2;
rho_@{s}, beta_pdf, 0.5, 0.2;
@#endfor
mu_p, beta_pdf, 0.5, 0.2;
mu_w, beta_pdf, 0.5, 0.2;
rho_ga, beta_pdf, 0.5, 0.2;
varphi, normal_pdf, 4, 1.5;
sigma_c, normal_pdf, 1.5, 0.37;
h, beta_pdf, 0.7, 0.1;
xi_w, beta_pdf, 0.5, 0.1;
sigma_l, normal_pdf, 2, 0.75;
xi_p, beta_pdf, 0.5, 0.1;
iota_w, beta_pdf, 0.5, 0.15;
iota_p, beta_pdf, 0.5, 0.15;
psi, beta_pdf, 0.5, 0.15;
phi_p, normal_pdf, 1.25, 0.12;
r_pi, normal_pdf, 1.5, 0.25;
rho, beta_pdf, 0.75, 0.1;
r_y, normal_pdf, 0.12, 0.05;
r_dy, normal_pdf, 0.12, 0.05;
pi_bar, gamma_pdf, 0.62, 0.1;
beta_bar, gamma_pdf, 0.25, 0.1;
l_bar, normal_pdf, 0, 2;
gamma_bar, normal_pdf, 0.4, 0.1;
alpha, normal_pdf, 0.3, 0.05;
end;

varobs output_growth consumption_growth investment_growth wage_growth hours inflation policy_rate;
