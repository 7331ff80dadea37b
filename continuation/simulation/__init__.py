"""Solutions in time, and what is made of them: basins, sections, exponents and hysteresis."""
