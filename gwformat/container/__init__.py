"""The bytes around the layers: headers, checksums, frames and tiles. No kernels here."""
