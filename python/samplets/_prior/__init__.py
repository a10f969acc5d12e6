"""Step 2: the parts of the model, as values that apply, describe and save themselves.

    transform(value) = terms(x, covariates) + trend(x) + field(metric · x) + noise

`Prior` holds one of each. Nothing here learns or solves.
"""
