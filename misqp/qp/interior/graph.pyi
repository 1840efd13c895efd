# Its functions are for compiled code only: see graph.pxd.
