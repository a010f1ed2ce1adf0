# Times spatialreg on one data set: folder, name, tasks. Prints JSON.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages({library(spdep); library(spatialreg)})
table <- read.csv(file.path(arguments[1], paste0(arguments[2], ".csv")))
links <- read.csv(file.path(arguments[1], paste0(arguments[2], "-links.csv")))
n <- nrow(table)
neighbours <- unname(split(links$neighbor + 1L, factor(links$focal, levels = 0:(n - 1))))
neighbours <- lapply(neighbours, function(x) if (length(x)) sort(x) else 0L)
neighbours <- structure(neighbours, class = "nb", region.id = as.character(1:n))
w <- nb2listw(neighbours, zero.policy = TRUE)
sparse <- if (is.symmetric.nb(neighbours, force = TRUE)) "Matrix" else "LU"
methods <- if (n < 1000) c("eigen", sparse) else sparse
fitters <- list(SAR = lagsarlm, SEM = errorsarlm, SARAR = sacsarlm)

found <- list()
for (task in arguments[-(1:2)]) {
  best <- Inf
  for (method in methods) {
    spent <- 0
    for (round in 1:3) {
      seconds <- system.time(suppressWarnings(
        fit <- summary(fitters[[task]](y ~ ., table, w, method = method, zero.policy = TRUE))
      ), gcFirst = TRUE)[["elapsed"]]
      best <- min(best, seconds)
      spent <- spent + seconds
      if (spent > 3) break
    }
  }
  found[[task]] <- list(seconds = best, estimates = I(unname(c(fit$rho, fit$lambda))))
}
cat(jsonlite::toJSON(found, auto_unbox = TRUE, digits = 10), "\n")
