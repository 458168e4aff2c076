// Two linear economies written with macros, with constants and a price level that has a unit root.
@#ifndef slope
  @#define slope = 0.1
@#endif
@#define regions = ["N", "S"]
@#define weight(r) = 0.4 + 0.2*((real) (r == "N"))
var i p
@#for r in regions
  y_@{r} pi_@{r} d_@{r}
@#endfor
;
varexo m
@#for r in regions
  u_@{r}
@#endfor
;
parameters kappa phi target rho;
kappa = @{slope}; phi = 1.6; target = 0.5; rho = 0.7;

model(linear);
@#for (r, other) in [(x, y) for (x, y) in regions^2 when x != y]
  @#include "union_region.inc"
@#endfor
# pi = @{weight("N")}*pi_N + @{weight("S")}*pi_S;
i = 0.6*i(-1) + 0.4*(1 + target + phi*(pi - target)) + m;
p = p(-1) + pi - target;
end;

shocks;
var m; stderr 0.2;
@#for n in 1:length(regions)
  var u_@{regions[n]}; stderr @{n/4};
@#endfor
end;
stoch_simul(order=1, irf=12, nograph, noprint);

estimated_params;
kappa, , 0.01, 1;
target, 0.6;
stderr m, , 0, 2;
end;
estimated_params_init(use_calibration);
kappa, 0.15;
end;
estimated_params_bounds;
target, -1, 2;
end;
varobs p i;
estimation(datafile='union_data.csv', diffuse_filter, mode_compute=0, nograph);
