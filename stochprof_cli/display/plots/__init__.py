"""The charts of each kind of result, from the plot data of `core.curves`."""
