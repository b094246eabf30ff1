# Runs SILGGM on each CSV file of a folder. Writes the sign of each significant link beside the file, and prints the
# processor seconds of the last run. The method is its default, the de-sparsified nodewise scaled lasso.
suppressMessages(library(SILGGM))
for (file in list.files(commandArgs(trailingOnly = TRUE)[1], "csv$", full.names = TRUE)) {
  rows <- as.matrix(read.csv(file))
  times <- system.time(capture.output(found <- SILGGM(rows, method = "D-S_NW_SL", global = TRUE, alpha = 0.05)))
  signs <- found$global_decision[[1]] * sign(found$partialCor)
  signs[is.na(signs)] <- 0  # it gives no estimate for some nearly collinear pairs
  write.table(signs, paste0(file, ".signs"), row.names = FALSE, col.names = FALSE)
}
cat(times[["user.self"]] + times[["sys.self"]])
