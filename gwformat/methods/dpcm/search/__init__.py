"""This package chooses the predictors and the levels of a dpcm layer. Only the encoder imports it."""
