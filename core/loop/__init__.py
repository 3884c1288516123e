"""The closed loop: a controller that moves the horizon and carries the state, and a simulated plant to run it on."""
