/* How far frequencies lie from a regular grid: see grid.py. */

typedef struct {
    Argument frequency, first, start, step, limit;
} Farthest;

static int farthest(const Farthest *in, double *distance)
{
    const idx size = in->frequency.size, chunk = 64 * LANES;
    double places[LANES];
    for (int lane = 0; lane < LANES; lane++) places[lane] = in->first.number + lane;
    vec place = load(places), most = splat(0), sum = most;
    idx i = 0;
    while (i + LANES <= size && all_below(most, in->limit.number + DBL_MIN)) {
        for (const idx stop = smaller(i + chunk, size); i + LANES <= stop; i += LANES) {
            const vec off = load(in->frequency.data + i) - (in->start.number + place * in->step.number);
            most = maximum(most, maximum(off, -off)), sum += off, place += LANES;
        }
    }
    /* A NaN shows in the sum, where no comparison can lose it. */
    double rest = total(sum);
    *distance = extremes_of((const double *)&most, LANES).high;
    for (; i < size && *distance <= in->limit.number; i++) {
        const double off =
            in->frequency.data[i] - (in->start.number + (in->first.number + (double)i) * in->step.number);
        *distance = greater(*distance, fabs(off)), rest += off;
    }
    if (isnan(rest)) *distance = HUGE_VAL;
    return 0;
}
