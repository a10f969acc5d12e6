"""Step 6: means and totals over regions, with their errors.

`methods` has the public calls. A box goes to `blocks`, which is block kriging. Any other region,
and any question with a level, goes to `totals`. Both cut a region into `pieces` first.
"""
