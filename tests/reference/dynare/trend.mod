// A model in levels that grows, whose steady_state_model also sets a parameter.
var gA hours gY;
trend_var(growth_factor=gA) A;
var(deflator=A) C K Y;
varexo a b;
parameters alpha beta delta chi drift;
alpha = 0.35; beta = 0.99; delta = 0.03; drift = 0.005;

model;
log(gA) = 0.7*drift + 0.3*log(gA(-1)) + a;
Y = K(-1)^alpha*(A*hours)^(1 - alpha);
K = (1 - delta)*K(-1) + Y - C;
1/C = beta/C(+1)*(1 - delta + alpha*Y(+1)/K);
chi*exp(b)*hours*C = (1 - alpha)*Y/hours;
gY = Y/Y(-1);
end;

steady_state_model;
gA = exp(drift); gY = gA; hours = 1/3;
ratio = (gA/beta - 1 + delta)/alpha;
K = gA*hours*ratio^(1/(alpha - 1));
Y = ratio*K/gA;
C = Y - K + (1 - delta)*K/gA;
chi = (1 - alpha)*Y/(C*hours^2);
end;

shocks;
var a; stderr 0.01;
var b; stderr 0.02;
end;
stoch_simul(order=1, irf=12, nograph, noprint);

estimated_params;
alpha, weibull_pdf, 0.3, 0.05;
drift, normal_pdf, 0.004, 0.002;
stderr b, 0.03, gamma_pdf, 0.02, 0.005, 0.001;
end;
varobs gY hours;
estimation(datafile=trend_data, loglinear, mode_compute=0, mh_replic=0,
           plot_priors=0, nograph);
