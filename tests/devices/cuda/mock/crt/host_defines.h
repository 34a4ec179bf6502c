// CUDA's runtime headers include this file, which comes only with nvcc. On the host its macros are empty.
#pragma once
#define __host__
#define __device__
#define __device_builtin__
#define __cudart_builtin__
#define __align__(bytes)
#define __builtin_align__(bytes)
#define CUDARTAPI
#define CUDART_CB
