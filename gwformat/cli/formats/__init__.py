"""Other picture formats, for the `gw` command. Each is read into a `Document`, and written from one."""
