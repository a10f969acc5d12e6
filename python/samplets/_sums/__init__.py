"""Step 6: means and totals over regions, with their errors.

`methods` has the public calls. `estimating` sends plain questions about small boxes to `blocks`,
which is block kriging, and all others to `totals`. Both cut a region into `pieces` first.
"""
