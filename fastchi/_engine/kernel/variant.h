/* The whole kernel, for the VECTOR_BYTES, VARIANT, NAME and TARGET that the
 * including file defines. */

#define PRAGMA(words) _Pragma(#words)
#define EXPAND_PRAGMA(words) PRAGMA(words)

#if defined(TARGET) && defined(__clang__)
EXPAND_PRAGMA(clang attribute push(__attribute__((target(TARGET))), apply_to = function))
#elif defined(TARGET)
EXPAND_PRAGMA(GCC target(TARGET))
#endif

#include "vector.h"

#include "phase.h"
#include "fft.h"
#include "transform.h"
#include "solve.h"
#include "solve_bands.h"
#include "maxima.h"
#include "regular.h"
#include "tabulate.h"
#include "tables.h"

#ifndef ROUGH
#include "direct.h"
#include "qr.h"
#include "fits_variant.h"
#endif

#if defined(TARGET) && defined(__clang__)
#pragma clang attribute pop
#endif

#define JOIN(a, b) a##b
#define ROUGH_OF(variant) JOIN(variant, _rough)

#ifdef ROUGH
const Variant ROUGH_OF(VARIANT) = {
#else
extern const Variant ROUGH_OF(VARIANT);
const Variant VARIANT = {
    .rough = &ROUGH_OF(VARIANT),
    .scan_tables = scan_tables,
    .scan_direct = scan_direct,
    .scan_qr = scan_qr,
    .scan_walk = scan_walk,
    .routines = routines,
#endif
    .name = NAME,
    .lanes = LANES,
    .prepare_regular = prepare_regular,
    .batch_bytes = sizeof(Batch),
    .scan_regular = scan_regular,
    .tabulate = tabulate,
    .scan_cycle = scan_cycle,
    .rank_maxima = rank_maxima,
};
