"""The runtime has what the codec asks of the machine: compiled kernels, SIMD, threads and atomic writes."""
