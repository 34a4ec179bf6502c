"""CUDA kernels, as text. The files are joined and compiled as one program, so none has an #include."""
