"""Running lists of tasks: in this process, on all cores or on a Dask cluster, with finished work kept."""
