"""Half orbits: what each holds, which are missing, and the instrument's own signs along them."""
