"""Files that hold more than one ordinary picture: .npy, TIFF stacks and animations."""
