# Times the installed clusterGGM on the problem that `speed.py` left in a folder.
suppressPackageStartupMessages(library(clusterGGM))
arguments <- commandArgs(trailingOnly = TRUE)
task <- arguments[1]
setwd(arguments[2])
load_matrix <- function(name) unname(as.matrix(read.table(paste0(name, ".txt"))))

# The first call loads code, which is no part of the work.
invisible(cggm(diag(3) + 0.2, 1 - diag(3), lambda_cpath = c(0, 0.1), expand = TRUE))

if (task == "path") {
  S <- load_matrix("S")
  W <- load_matrix("W")
  Z <- load_matrix("Z")
  lambda_s <- load_matrix("lambda_s")[1]
  times <- system.time(
    fit <- cggm(S, W, lambda_cpath = seq(0, 0.5, 0.05), W_lasso = Z, lambda_lasso = lambda_s, expand = TRUE)
  )
  writeBin(as.double(fit$lambdas), "lambdas.bin")
  writeBin(unlist(lapply(seq_len(fit$n), function(i) as.double(get_Theta(fit, index = i)))), "thetas.bin")
} else {
  X <- load_matrix("X")
  grid <- expand.grid(phi = 1, k = c(1, 3, 5), lambda_lasso = as.vector(load_matrix("lambda_s")))
  set.seed(1)
  times <- system.time(cggm_cv(X, tune_grid = grid, kfold = 3, fit = TRUE, refit = TRUE))
}
writeBin(times[["user.self"]] + times[["sys.self"]], "seconds.bin")
