# Usage: Rscript references.R FOLDER
# Runs limma and edgeR on the inputs that make_references.py wrote there.
suppressMessages(library(edgeR))
setwd(commandArgs(trailingOnly = TRUE)[1])

sheet <- read.csv("sheet.csv", row.names = 1)
two_groups <- sheet[sheet$condition != "c", ]

read_matrix <- function(name, arrays) {
  as.matrix(read.csv(paste0(name, ".csv.gz"), row.names = 1))[, rownames(arrays)]
}

write_table <- function(table, name, digits) {
  table <- data.frame(label = rownames(table), signif(table, digits))
  write.csv(table, gzfile(paste0(name, ".csv.gz")), row.names = FALSE, quote = FALSE)
}

# limma: condition b minus a, with a trend in the prior variance.
limma_t <- function(name, input, formula, weights = NULL) {
  design <- model.matrix(formula, two_groups)
  fit <- eBayes(lmFit(read_matrix(input, two_groups), design, weights = weights), trend = TRUE)
  change <- fit$coefficients[, "conditionb"]
  write_table(data.frame(
    log_fold_change = change,
    ordinary_t = change / fit$stdev.unscaled[, "conditionb"] / fit$sigma,
    residual_df = fit$df.residual,
    statistic = fit$t[, "conditionb"],
    p_value = fit$p.value[, "conditionb"],
    prior_df = fit$df.prior,
    prior_variance = fit$s2.prior
  ), paste0("limma_", name), 9)
  invisible(fit)
}

plain <- limma_t("two_groups", "values", ~condition)
limma_t("covariates", "values_with_covariates", ~ condition + batch + age)
limma_t("missing", "values_with_gaps", ~condition)
limma_t("weights", "values_with_weights", ~condition, read_matrix("weights", two_groups))
limma_t("pairs", "values_with_subjects", ~ condition + subject)

threshold <- treat(plain, lfc = log2(1.5), trend = TRUE)
write_table(data.frame(p_value = threshold$p.value[, "conditionb"]), "limma_treat", 6)

fit <- lmFit(read_matrix("values", sheet), model.matrix(~condition, sheet))
fit <- eBayes(fit, trend = TRUE)[, c("conditionb", "conditionc")]
write_table(data.frame(
  statistic = fit$F,
  p_value = fit$F.p.value,
  ordinary_f = fit$F * fit$s2.post / fit$sigma^2,
  row.names = rownames(fit)
), "limma_f_test", 9)

quantiles <- normalizeQuantiles(read_matrix("values_to_normalise", sheet))
write_table(quantiles, "limma_quantiles", 9)
quantiles <- normalizeQuantiles(read_matrix("values_with_gaps", sheet)[1:200, ])
write_table(quantiles, "limma_quantiles_with_gaps", 9)

# edgeR: TMM size factors and the robust quasi-likelihood test.
edger_test <- function(name, input, arrays, formula, tested) {
  design <- model.matrix(formula, arrays)
  counts <- estimateDisp(calcNormFactors(DGEList(read_matrix(input, arrays))), design)
  test <- glmQLFTest(glmQLFit(counts, design, robust = TRUE), coef = tested)
  write_table(data.frame(
    log_fold_change = test$table[[1]],
    p_value = test$table$PValue,
    dispersion = counts$trended.dispersion,
    row.names = rownames(counts)
  ), paste0("edger_", name), 6)
  depth <- counts$samples$lib.size * counts$samples$norm.factors
  size_factors <- data.frame(size_factor = depth / exp(mean(log(depth))), row.names = rownames(arrays))
  write_table(size_factors, paste0("edger_", name, "_size_factors"), 6)
}

edger_test("two_groups", "counts", two_groups, ~condition, "conditionb")
edger_test("covariate", "counts_with_batches", two_groups, ~ condition + batch, "conditionb")
edger_test("f_test", "counts", sheet, ~condition, c("conditionb", "conditionc"))

packages <- c("limma", "edgeR", "statmod")
versions <- sapply(packages, function(name) format(packageVersion(name)))
writeLines(c(paste("R", getRversion()), paste(packages, versions)), "versions.txt")
