# gstat's kriging with an external drift, under the best fitting of three variogram models.
# The first file has x, y, the value, 1 for a target, and the covariates. The second gets the
# prediction and its variance at each target.
suppressMessages(library(gstat))
files <- commandArgs(trailingOnly = TRUE)
rows <- read.table(files[1])
known <- rows[rows$V4 == 0, ]
drift <- reformulate(names(rows)[-(1:4)], "V3")
set.seed(0)
some <- known[sample(nrow(known), min(nrow(known), 10000)), ]
model <- fit.variogram(variogram(drift, ~ V1 + V2, some), vgm(c("Exp", "Sph", "Gau")))
neighbours <- if (nrow(known) > 3000) 60 else Inf
found <- krige(drift, ~ V1 + V2, known, rows[rows$V4 == 1, ], model, nmax = neighbours)
write.table(found[c("var1.pred", "var1.var")], files[2], row.names = FALSE, col.names = FALSE)
