# Exports spData's house sales (Lucas County, Ohio; from LeSage's toolbox).
paths <- commandArgs(trailingOnly = TRUE)
library(sp)
data(house, package = "spData")
X <- model.matrix(
  ~ age + I(age^2) + I(age^3) + log(lotsize) + rooms + log(TLA) + beds + syear,
  house@data
)[, -1]
colnames(X) <- make.names(colnames(X))
write.csv(data.frame(y = log(house$price), X), paths[1], row.names = FALSE)
links <- data.frame(
  focal = rep(seq_along(LO_nb), lengths(LO_nb)) - 1L, neighbor = unlist(LO_nb) - 1L
)
write.csv(links, paths[2], row.names = FALSE)
if (length(paths) > 2) {
  places <- data.frame(coord_x = coordinates(house)[, 1], coord_y = coordinates(house)[, 2])
  write.csv(data.frame(y = log(house$price), X, places), paths[3], row.names = FALSE)
}
