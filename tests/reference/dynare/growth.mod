// A growth model with a numerical steady state, and every kind of timing that needs an auxiliary
// variable. Its likelihood starts from a wide covariance, so the choice of states matters.
var c $c$ (long_name='consumption'), k, y, lambda, I, z, g;
varexo e_z (long_name='technology') e_g, e_news;
parameters beta delta alpha rho habit share;
predetermined_variables k;

rate = 0.04;  % MATLAB's, as it is not declared
beta = 1/(1 + rate/4);
delta = 0.025; alpha = .33; rho = 9d-1; habit = 0.4; share = 0.2;

model;
# rental = alpha*y(+1)/k(+1);
[name='marginal utility'] lambda = 1/(c - habit*(c(-1) + c(-3))/2);
[name='Euler'] lambda = beta*lambda(+1)*(1 - delta + rental)*(lambda(+3)/lambda(+2))^0.1;
y = exp(z)*k^alpha;
k(+1) - (1 - delta)*k - I;
c + I + share*STEADY_STATE(y)*exp(g) = y;
z = rho*z(-1) + e_z + 0.5*e_news(-2);
g = 0.5*g(-1) + e_g + e_g(+1);
end;

initval;
k = 20; y = k^alpha; c = y/2; I = delta*k; lambda = 1/c;
end;
steady(tolf=1e-13);

shocks;
var e_z; stderr 0.01;
var e_g = 0.02^2;
var e_news; stderr 0.005;
corr e_g, e_z = -0.3;
var e_z, e_news = 1e-5;
end;
stoch_simul(order=1, irf=12, nograph, noprint);

estimated_params;
alpha, 0.3, 0.1, 0.6, beta_pdf, 0.33, 0.05;
rho, beta_pdf, 0.8, 0.1, 0.2, 0.99;
habit, 0.5, , , uniform_pdf, , , 0, 0.9;
stderr e_z, inv_gamma_pdf, 0.012, inf;
stderr e_g, inv_gamma2_pdf, 0.02, 0.01;
stderr c, gamma_pdf, 0.01, 0.005;
corr e_z, e_g, normal_pdf, 0.1, 0.2;
end;
varobs y c;
share = 0.19;
estimation(datafile=growth_data, first_obs=3, nobs=16, presample=2, lik_init=2, mode_compute=0,
           mh_replic=0, plot_priors=0, nograph);
