/* Whether a few damped random walks explain some values better than white noise. */

/* The arguments of `is_red` in redness.py, and its constants. */
typedef struct {
    Argument gaps, values, errors, walks, least_gain, clipped, least_white;
} Redness;

/* Scale the values by their errors and their excess scatter, and pull in the wild ones. */
static void standardise(const Redness *in, double largest, double *restrict y, double *restrict spare)
{
    const idx size = in->values.size;
    for (idx i = 0; i < size; i++) y[i] = in->values.data[i] / largest;
    if (in->errors.data) {
        for (idx i = 0; i < size; i++) spare[i] = lesser(in->errors.data[i] / largest, 1e100);
        const double excess = greater(inner(y, y, size) - inner(spare, spare, size), 0) / (double)size;
        for (idx i = 0; i < size; i++) y[i] /= sqrt(spare[i] * spare[i] + excess);
    }
    for (idx i = 0; i < size; i++) spare[i] = fabs(y[i]);
    const double scale = (double)size / sum_of(spare, size), most = in->clipped.number;
    for (idx i = 0; i < size; i++) y[i] = clamp(y[i] * scale, -most, most);
}

static int is_red(const Redness *in, double *answer)
{
    const idx size = in->values.size, count = in->walks.size;
    const Extremes range = extremes_of(in->values.data, size);
    if (!range.low && !range.high) return 0;
    void *room, *memory;
    double *points = allocate_doubles(5 * size, &room), white = 0, best;
    if (!points) return -1;
    standardise(in, greater(range.high, -range.low), points + 4 * size, points);
    memcpy(points, in->gaps.data, size * sizeof(double));
    for (idx i = size; i < 4 * size; i++) points[i] = 1;
    const Likelihood of = {{{points}, size, size, 5}, {.number = (double)size - 1}, {.number = 1}};
    int status = 0;
    for (idx first = 0; first < count && !*answer; first += LANES) {
        const Rows some = {in->walks.data + first, smaller(LANES, count - first), in->walks.stride};
        const Filtering filter = filtered(&of, some, 4, in->least_white.number, &memory);
        if ((status = -!memory)) break;
        if (!first) white = restricted(&of, &filter, 0);
        likeliest(&of, &filter, &best);
        *answer = best - white > in->least_gain.number;
        free(memory);
    }
    free(room);
    return status;
}
