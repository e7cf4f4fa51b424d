/* A running median. Each lane takes a stretch of the values, and keeps its window sorted. */

typedef struct {
    Argument values, window, out;
} Median;

/* For each lane, the value at place `i` of its stretch. The ends are mirrored. */
INLINE vec mirrored(Argument values, idx stretch, idx i)
{
    const idx last = values.size - 1;
    double lanes[LANES];
    for (int lane = 0; lane < LANES; lane++, i += stretch)
        lanes[lane] = values.data[i < 0 ? -i : i <= last ? i : larger(2 * last - i, 0)];
    return load(lanes);
}

/* Take out one copy of `leaving`, and put in `entering`. The list ends with infinity, so
 * that no step needs a branch. */
INLINE void exchange(vec *sorted, idx size, vec leaving, vec entering)
{
    vec before = splat(-HUGE_VAL);
    for (idx i = 0; i < size; i++) {
        const vec kept = choose_below(sorted[i] - leaving, 0, sorted[i], sorted[i + 1]);
        sorted[i] = maximum(before, minimum(kept, entering));
        before = kept;
    }
}

static int sliding_median(const Median *in, double *results)
{
    const idx window = (idx)in->window.number, half = window / 2, size = in->values.size;
    const idx stretch = (size + LANES - 1) / LANES;
    void *memory;
    vec *sorted = allocate(2 * window + 1, &memory), *recent = sorted + window + 1;
    if (!sorted) return -1;
    for (idx i = 0; i <= 2 * window; i++) sorted[i] = splat(HUGE_VAL);
    for (idx i = 1 - window, oldest = 0; i < stretch; i++) {
        const vec entering = mirrored(in->values, stretch, i + half);
        exchange(sorted, window, recent[oldest], entering);
        recent[oldest++] = entering;
        if (oldest == window) oldest = 0;
        for (idx lane = 0, at = i; i >= 0 && lane < LANES && at < size; lane++, at += stretch)
            in->out.data[at] = LANE(sorted[half], lane);
    }
    free(memory);
    return 0;
}
