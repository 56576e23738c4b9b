"""Any installed codec as a codec of Zarr 2 and 3, which find it by their entry points."""
