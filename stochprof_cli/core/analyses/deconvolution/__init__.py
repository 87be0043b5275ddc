"""The populations of a whole table of counts. docs/methods/deconvolution.md has the method."""
