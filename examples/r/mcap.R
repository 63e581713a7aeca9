# Fits, predicts and saves from R. Usage: Rscript mcap.R PREFIX FOLDER
# PREFIX is where the library is installed. The model and some new rows are written to FOLDER.
arguments <- commandArgs(trailingOnly = TRUE)
script <- sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))
installed <- Sys.glob(file.path(arguments[1], c("lib*", "lib/*"), "libmcap.a"))[1]
Sys.setenv(
  PKG_CPPFLAGS = paste0("-I", shQuote(file.path(arguments[1], "include"))),
  PKG_LIBS = paste(shQuote(installed), "-fopenmp")
)
Rcpp::sourceCpp(file.path(dirname(script), "mcap.cpp"))

# Each diagnostic becomes a warning whose class is its code, for tryCatch.
warned <- function(out) {
  for (own in out$diagnostics) {
    warning(warningCondition(own$message, rows = own$rows, class = paste0("mcap_", own$code)))
  }
  out
}
mcap_fit <- function(x, k = integer()) {
  out <- warned(core_fit(x, k, enc2utf8(as.character(colnames(x)))))
  structure(c(out, list(features = colnames(x))), class = "mcap")
}
predict.mcap <- function(object, x, ...) {
  if (!is.null(object$features) && !identical(colnames(x), object$features)) {
    repeated <- c(object$features[duplicated(object$features)], colnames(x)[duplicated(colnames(x))])
    if (any(repeated %in% object$features)) {
      stop("Some feature names repeat, so the columns must be the fitted ones, in their order.")
    }
    x <- x[, object$features, drop = FALSE]
  }
  warned(core_predict(object$model, x))
}
mcap_save <- function(object, path) core_save(object$model, path.expand(path))

set.seed(1)
groups <- rep(1:3, 40)
x <- matrix(rnorm(120 * 500), 120) + matrix(rnorm(3 * 500, sd = 0.4), 3)[groups, ]
colnames(x) <- paste0("gene", 1:500)
fit <- mcap_fit(x[1:90, ])
new <- predict(fit, x[91:120, 500:1])
cat("k =", fit$k, "and p =", fit$p_value, "\n")
stopifnot(
  sum(table(c(fit$labels, new$labels), groups) > 0) == 3,
  inherits(try(predict(fit, x[, c(1, 1:500)]), silent = TRUE), "try-error"),
  tryCatch(is.null(predict(fit, 50 * x)), mcap_another_scale = function(doubt) TRUE)
)

mcap_save(fit, file.path(arguments[2], "model.npz"))
write.csv(x[91:120, 500:1], file.path(arguments[2], "new.csv"), row.names = FALSE)
write.csv(new$responsibilities, file.path(arguments[2], "answers.csv"), row.names = FALSE)
