"""What the codec asks of the machine: compiled kernels, SIMD, threads and atomic writes."""
