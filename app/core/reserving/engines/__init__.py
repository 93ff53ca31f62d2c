"""The engines: Thiele's equations on a grid (ODE, PDE and closed form), and Monte Carlo."""
