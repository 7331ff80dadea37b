"""R0 and R_c as numbers and formulas, and the thresholds of a disease."""
