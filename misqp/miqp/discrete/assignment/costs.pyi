"""Nothing here is visible from Python; the .pxd file declares the interface."""
