"""Cross-validation: rows are left out in turn, and are predicted under the whole fit's prior.

`cross_validate` in `validating.py` has the order of the work.
"""
