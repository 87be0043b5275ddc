"""The density of a pool given its composition, with gradients, for many parameter sets at once."""
