"""What all CPU kernels use: compilation, intrinsics, bitmaps and parallel calls."""
