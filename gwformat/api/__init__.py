"""The public functions check their arguments and call the encoder or the decoder."""
