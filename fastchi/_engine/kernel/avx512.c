/* Eight doubles, for x86-64 processors with AVX-512. */
#include "kernel.h"

#ifdef HAVE_AVX512
#include <immintrin.h>

#define HAS_MASKS /* for the ends of rows */
#define VECTOR_BYTES 64
#define VARIANT fastchi_avx512
#define NAME "avx512"
#define TARGET "avx512f,avx512dq,avx2,fma"
#include "variant.h"
#endif
