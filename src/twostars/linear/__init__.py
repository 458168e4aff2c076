"""Any linear rational-expectations model: solution, Kalman filter, lower bound."""
