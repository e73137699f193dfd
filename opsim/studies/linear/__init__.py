"""The linear model of a mission, which the covariance and the linear ensemble share."""
