"""`anisotropy="local"`: a grain whose direction and strength change from place to place.

`layout` puts overlapping patches in the gaps between the sites. `stretches` lists the variograms
that a patch may choose from, `evidence` weighs them, and `choice` keeps the likeliest. `patches`
has the result for one column, and `grain` for all. `directions` says where the grain runs, for
plots. `gain` tells a default fit what it would gain.
"""
