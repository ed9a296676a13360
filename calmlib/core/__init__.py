"""The calculations, in pure JAX: arrays in, arrays out. Nothing here knows a file, a name or a rule set."""
