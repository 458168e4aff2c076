// A slump at the bound, while the target rises for good.
var y pi R; varexo b target; parameters beta phi theta;
beta = 0.995; phi = 80; theta = 6;

model;
  1/y = beta*exp(b)*R/(y(+1)*pi(+1));
  phi*(pi - 1)*pi = (theta - 1)*(y^2 - 1) + beta*phi*(pi(+1) - 1)*pi(+1);
  [mcp = 'R > 1']
  R = target/beta*(pi/target)^2*(y/STEADY_STATE(y))^0.25;
end;

initval; target = 1.004; y = 1; pi = 1; R = 1; end;
steady;
endval; target = 1.006; end;
steady;
shocks; var b; periods 2:7; values 0.018; end;

perfect_foresight_setup(periods = 30);
perfect_foresight_solver(lmmcp);
