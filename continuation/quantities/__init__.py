"""A number of a model, named by text: what sensitivities, sweeps and figures are of."""
