// Capital takes three periods to build. The start is histval's, and spending is announced.
var c k s a; varexo g e tax; parameters alpha beta delta;
alpha = 0.33; beta = 0.97; delta = 0.08;

model;
  1/c = beta^3/c(+3)*((1 - tax)*alpha*exp(a(+3))*k(+2)^(alpha - 1)) + beta*(1 - delta)/c(+1);
  k = (1 - delta)*k(-1) + s(-2);
  c + s + g = exp(a)*k(-1)^alpha;
  a = 0.8*a(-1) - 0.1*a(-3) + e + 0.5*e(-2) + 0.2*e(+1);
end;

initval; g = 0.2; tax = 0.1; k = 4; s = 0.3; c = 1; end;
steady;
histval; k(0) = 3; s(0) = 0.2; s(-1) = 0.4; a(-2) = 0.1; e(-1) = 0.05; end;

rising = [0.01; 0.02; 0.03];
shocks;
  var e; periods 2, 4:6 9; values -0.05, (rising) (alpha/10);
  var tax; periods 5:12; values 0.3;
end;
mshocks; var g; periods 3:7; values 1.5; end;

perfect_foresight_setup(periods = 60);
perfect_foresight_solver;
