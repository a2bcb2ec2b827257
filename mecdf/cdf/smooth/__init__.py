"""Smooth deconvolution: an average of penalised log-density models, anchored to the data."""

from mecdf.cdf.smooth.estimator import smooth_cdf

__all__ = ["smooth_cdf"]
