"""The estimators of the variance curve: scikit-learn classes over `_core.curves`.

base             `VarianceEstimator`, with `fit`, `predict` and `score`. Start here.
kernel_base      what the estimators that use local linear regression share
kernel           `GenewiseVarianceRegressor`
correlated       `CorrelatedGenewiseVariance`
naive, simex     the estimators that the paper compares itself with
reml             `REMLGenewiseVariance`
regressor        `ZStatisticRegressor`
features         its further columns
tables           the table as an estimator sees it, and the errors if it has no replicates
rho              the parameters `rho` and `correlation`, checked against the data
bands            confidence bands
model_selection  cross-validation that keeps genes whole
resampled        warnings about rows that scikit-learn has resampled
unwrap           finding the estimator inside a pipeline, a search or a frozen model
"""
