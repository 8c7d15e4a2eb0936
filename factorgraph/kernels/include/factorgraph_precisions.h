/* Part of factorgraph_variants.h: both precisions of one instruction set. */
#define FG_PRECISION_NAME double
#define FG_IS_SINGLE 0
#include "factorgraph_simd.h"
#include FG_SOURCE
#undef FG_PRECISION_NAME
#undef FG_IS_SINGLE

#define FG_PRECISION_NAME single
#define FG_IS_SINGLE 1
#include "factorgraph_simd.h"
#include FG_SOURCE
#undef FG_PRECISION_NAME
#undef FG_IS_SINGLE

#undef FG_VARIANT_NAME
#undef FG_BYTES
