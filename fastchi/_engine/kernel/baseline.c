/* Two lanes, which GCC and Clang turn into SSE2, NEON or plain arithmetic. */
#include "kernel.h"

#ifdef __GNUC__
#define LANES 2
#define VARIANT fastchi_baseline
#define NAME "baseline"
#include "variant.h"
#endif
