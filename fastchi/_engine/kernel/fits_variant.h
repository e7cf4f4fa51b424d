/* The routines of the search, for one instruction set. It is part of variant.h. */

#include "sums.h"
#include "gram.h"
#include "walk_scan.h"
#include "grid.h"
#include "centre.h"
#include "median.h"
#include "slots.h"
#include "kalman.h"
#include "filter_steps.h"
#include "whiten.h"
#include "climb.h"
#include "redness.h"
#include "harmonics.h"
#include "harmonic_gram.h"
#include "regression.h"
#include "odd_even.h"
#include "series.h"
#include "screening.h"
#include "eclipses.h"

/* Each routine, the structure of its arguments, and the number of its results. */
#define ROUTINES(X)                                                                            \
    X(farthest, Farthest, 1)                                                                   \
    X(weights_of, Weighting, 1)                                                                \
    X(remove_means, Centring, 1)                                                               \
    X(sliding_median, Median, 0)                                                               \
    X(harmonic_rows, Harmonics, 0)                                                             \
    X(series_at, SeriesAt, 0)                                                                  \
    X(harmonic_gram, HarmonicGram, 0)                                                          \
    X(fit_wave, WaveFit, 4)                                                                    \
    X(kalman, Kalman, 0)                                                                       \
    X(is_red, Redness, 1)                                                                      \
    X(climb, Climbing, 1)                                                                      \
    X(simplest, Simplifying, 0)                                                                \
    X(filter_steps, Stepping, 2)                                                               \
    X(apply_filter, Applying, 0)                                                               \
    X(sinusoid_norms, Norms, 0)                                                                \
    X(level_evidence, LevelEvidence, 1)                                                        \
    X(fit_series, Series, 0)                                                                   \
    X(fit_eclipses, Eclipses, 0)                                                               \
    X(best_boxes, Boxes, 0)                                                                    \
    X(harmonic_sums, HarmonicSums, 0)                                                          \
    X(highest_in_stretches, Stretches, 0)                                                      \
    X(count_neighbours, Neighbours, 0)                                                         \
    X(time_slots, TimeSlots, 1)                                                                \
    X(phase_slots, PhaseSlots, 0)                                                              \
    X(slot_sums, SlotSums, 0)

#define ENTRY_POINT(name, Arguments, results)                                                  \
    static int run_##name(const Argument *in, double *out)                                     \
    {                                                                                          \
        Arguments own;                                                                         \
        return name(memcpy(&own, in, sizeof own), out);                                        \
    }
#define TABLE_ROW(name, Arguments, results)                                                    \
    {#name, sizeof(Arguments) / sizeof(Argument), results, run_##name},

ROUTINES(ENTRY_POINT)
static const Routine routines[] = {ROUTINES(TABLE_ROW){NULL, 0, 0, NULL}};
