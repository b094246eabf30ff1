# Cross-validates glassoFast on the rows in one CSV file, writes its precision matrix to another, and prints its processor seconds.
# Five folds, and seven penalties from the largest useful one down to a 22nd of it, each started from the last.
files <- commandArgs(trailingOnly = TRUE)
rows <- as.matrix(read.csv(files[1]))
library(glassoFast)

walk <- function(S, penalties, visit) {
  fit <- NULL
  for (i in seq_along(penalties)) {
    rho <- penalties[i] * (1 - diag(ncol(S)))
    if (is.null(fit)) {
      fit <- glassoFast(S, rho)
    } else {
      # A start must lie within the new penalty of S, or the solver returns NaN.
      start <- S + (fit$w - S) * penalties[i] / penalties[i - 1]
      fit <- glassoFast(S, rho, start = "warm", w.init = start, wi.init = fit$wi)
    }
    visit(i, fit$wi)
  }
  fit$wi
}

tune <- function() {
  S <- cov(rows)
  penalties <- max(abs(S[upper.tri(S)])) * (1 / 22)^((0:6) / 6)
  losses <- numeric(length(penalties))
  fold <- seq_len(nrow(rows)) %% 5
  for (k in 0:4) {
    held <- cov(rows[fold == k, ])
    walk(cov(rows[fold != k, ]), penalties, function(i, precision) {
      losses[i] <<- losses[i] + sum(held * precision) - determinant(precision)$modulus
    })
  }
  walk(S, penalties[seq_len(which.min(losses))], function(i, precision) NULL)
}

# As for our own side, the least of as many runs as fit in two seconds. The first also compiles the functions above.
times <- numeric()
while (sum(times) < 2) {
  times <- c(times, sum(system.time(precision <- tune())[c("user.self", "sys.self")]))
}
write.csv(precision, files[2], row.names = FALSE)
cat(min(times))
