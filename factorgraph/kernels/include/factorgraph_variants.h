/* Compiles the file named by FG_SOURCE for each instruction set and precision; once a module.
 *
 * That file sees the types and functions of factorgraph_simd.h, and wraps each name that it
 * defines in FG(). Targets are set here, not by compiler flags, so one binary runs anywhere. */
#include "factorgraph_kernel.h"

#ifndef FG
#include <float.h>
#include <math.h>
#include <string.h>
#if defined(__x86_64__)
#include <immintrin.h>
#endif

#define FG_PASTE(name, variant, precision) name##_##variant##_##precision
#define FG_EXPAND(name, variant, precision) FG_PASTE(name, variant, precision)
#define FG(name) FG_EXPAND(name, FG_VARIANT_NAME, FG_PRECISION_NAME)
#define FG_INLINE static inline __attribute__((always_inline, unused))

#define FG_PRAGMA(text) _Pragma(#text)
#if defined(__clang__)
#define FG_BEGIN_TARGET(features) \
    FG_PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define FG_END_TARGET FG_PRAGMA(clang attribute pop)
#else
#define FG_BEGIN_TARGET(features) FG_PRAGMA(GCC push_options) FG_PRAGMA(GCC target(features))
#define FG_END_TARGET FG_PRAGMA(GCC pop_options)
#endif
#endif

#define FG_VARIANT_NAME baseline
#define FG_BYTES 16
#include "factorgraph_precisions.h"

#if defined(__x86_64__)
FG_BEGIN_TARGET("avx2,fma")
#define FG_VARIANT_NAME avx2
#define FG_BYTES 32
#include "factorgraph_precisions.h"
FG_END_TARGET

FG_BEGIN_TARGET("avx2,fma,avx512f,avx512dq")
#define FG_VARIANT_NAME avx512
#define FG_BYTES 64
#include "factorgraph_precisions.h"
FG_END_TARGET
#endif

#undef FG_SOURCE
