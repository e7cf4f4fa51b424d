/* One lane, in standard C, for compilers without vector types such as MSVC. */
#include "kernel.h"

#define LANES 1
#define VARIANT fastchi_scalar
#define NAME "scalar"
#include "variant.h"
