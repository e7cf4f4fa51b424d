/* The filter of one noise, step by step, for whiten.h. The lanes hold points, except in
 * the recursion, which has no use for them. */

/* The arguments of `filter_steps` in kalman.py, and its constants. */
typedef struct {
    Argument t, errors, is_break, trial, unit, weightless, least_white, steps;
} Stepping;

INLINE void fill_steps(const Stepping *in, double *results, const int pairs)
{
    const int states = 2 + 2 * pairs;
    const idx size = in->t.size;
    const double *t = in->t.data, unit = in->unit.number;
    vec given[MOST_ROWS], prior[MOST_STATES], learned[MOST_STATES * MOST_STATES];
    vec mean[MOST_STATES], gain[MOST_STATES];
    for (int j = 0; j < 4 + 3 * pairs; j++) given[j] = splat(in->trial.data[j]);
    const vec jitter = start_filter(given, in->least_white.number, prior, learned, pairs);
    for (int j = 0; j < states; j++) mean[j] = splat(0);

    LogSum logs = {0, 1};
    double ones = 0;
    for (idx first = 0; first < size; first += LANES) {
        const idx count = smaller(LANES, size - first);
        double gaps[LANES] = {0};
        for (idx i = !first; i < count; i++) gaps[i] = t[first + i] - t[first + i - 1];
        vec white = splat(0);
        Memory memories;
        remember(load(gaps), given, memories, pairs);
        if (in->errors.data)
            white = minimum(load_padded(in->errors.data, first, size) / unit,
                            splat(in->weightless.number));
        white = white * white + jitter;
        for (idx i = 0; i < count; i++) {
            double *step = row_at(in->steps, first + i);
            Memory memory;
            UNROLL
            for (int j = 0; j < states - 1; j++) memory[j] = splat(step[1 + j] = LANE(memories[j], i));
            const int is_break = in->is_break.flags && in->is_break.flags[first + i];
            vec weight;
            const vec variance = learn(learned, prior, memory, (double)is_break * given[3],
                                       splat(LANE(white, i)), gain, &weight, pairs);
            const vec e = innovate(mean, splat(1), memory, gain, pairs);
            add_log(&logs, LANE(variance, 0));
            ones += LANE(e, 0) * LANE(e, 0) * LANE(weight, 0);
            step[0] = sqrt(LANE(weight, 0)) * (1 / unit);
            UNROLL
            for (int j = 0; j < states; j++) step[states + j] = LANE(gain[j], 0);
        }
    }
    results[0] = log_total(logs) + 2 * (double)size * log(unit), results[1] = unit / sqrt(ones);
}

static int filter_steps(const Stepping *in, double *results)
{
    const idx pairs = (in->trial.size - 4) / 3;
    if (pairs == 0) fill_steps(in, results, 0);
    else if (pairs == 1) fill_steps(in, results, 1);
    else fill_steps(in, results, MOST_PAIRS);
    return 0;
}
