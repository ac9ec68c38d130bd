"""The correction layer: every sample, exactly or within a tolerance."""
