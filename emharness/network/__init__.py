"""S-parameters, poles and Touchstone files, whether they come from a solver, a circuit or an instrument."""
