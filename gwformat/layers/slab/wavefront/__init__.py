"""The `wavefront` layer codes up to 32 rows at once, one per SIMD lane, with a predictor that the writer has fitted."""
