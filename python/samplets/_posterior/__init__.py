"""Step 5: a prior, conditioned on observations. The function, its errors, its draws, its report
and its saved form.

`condition` in `conditioning.py` makes a `Posterior`.
"""
