// A New Keynesian model with two possible trends, productivity a and the price level p.
// The switches d_y and d_p choose whether their levels or their growth are observed.
var pi x i g u a y p output prices;
varexo e_g e_u e_a e_i;
parameters kappa rho_g rho_u rho_a rho_p spill d_y d_p drift;
kappa = 0.2; rho_g = 0.8; spill = 0.3; drift = 0.4;
rho_a = @{rho_a}; rho_p = @{rho_p}; rho_u = @{rho_u}; d_y = @{d_y}; d_p = @{d_p};

model(linear);
pi = 0.99*pi(+1) + kappa*x + u;
x = x(+1) - (i - pi(+1)) + g;
i = 0.6*i(-1) + 0.8*pi + 0.2*e_i;
g = rho_g*g(-1) + 0.5*e_g;
u = rho_u*u(-1) + 0.3*e_u;
a = rho_a*a(-1) + spill*g(-1) + 0.7*e_a;
y = (1 + kappa)*a + x;
p = rho_p*p(-1) + pi;
output = y - d_y*y(-1) + drift;
prices = p - d_p*p(-1);
end;

steady_state_model;
pi = 0; x = 0; i = 0; g = 0; u = 0; a = 0; y = 0; p = 0; prices = 0; output = drift;
end;

shocks;
var e_g = 1; var e_u = 1; var e_a = 1; var e_i = 1;
var output; stderr @{error};
var i; stderr @{error}/2;
end;

varobs output prices i;
estimated_params;
kappa, 0.2;
end;
options_.riccati_tol = 0;
estimation(datafile=data, mode_compute=0, presample=@{presample}, nograph, @{start});
