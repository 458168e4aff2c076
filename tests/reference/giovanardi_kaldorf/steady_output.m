function y = steady_output(markdown, cost, sig, varphi, gam, y_bar)
  % Steady log output of the market (cost = 0) or of the planner (markdown = 0), by Newton's method.
  y = log(y_bar);
  for step = 1:50
    ratio = exp(y) / y_bar;
    excess = (sig + varphi) * y + (1 + varphi) * gam * ratio + log(1 + cost * ratio) - markdown;
    y = y - excess / (sig + varphi + (1 + varphi) * gam * ratio + cost * ratio / (1 + cost * ratio));
  end
end
