"""Where solutions go: a compiled integrator, and what it finds them to settle on."""
