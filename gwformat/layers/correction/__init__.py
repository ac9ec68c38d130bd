"""The correction layer codes every sample, exactly or within a tolerance."""
