"""Standard errors and tests, all from one record of how the rows were sampled.

To first order, every estimate errs by a weighted mean of row terms. An estimator supplies its terms,
``covariance_type`` makes the one choice of what to allow for, and ``sandwich`` gives their covariance with its degrees
of freedom.
"""
