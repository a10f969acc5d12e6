"""Step 3: from observations to a prior. `learn` in `learning.py` has the order of the stages.

Nothing here runs a global solver. All is learnt from local predictions of a bounded set of sites.
"""
