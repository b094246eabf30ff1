# The fusion check is called only from other kernels: see fusion.pxd.
