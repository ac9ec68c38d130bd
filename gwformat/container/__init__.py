"""The container is the bytes around the layers: headers, checksums, frames and tiles. Its code loads no kernels."""
