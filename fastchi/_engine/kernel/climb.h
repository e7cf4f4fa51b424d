/* Fisher's scoring of the noise. climb.py has the equations, and the same steps in NumPy.
 * The lanes hold a trial, and one more for a small step along each coordinate. */

#define MOST_TRIALS 16

/* As in climb.py. */
typedef struct {
    Argument points, n_dof, rescale;
} Likelihood;

/* The arguments of `climb`, its constants, and room for the best trial. */
typedef struct {
    Likelihood likelihood;
    Argument guesses, rows, bounds, tolerance, rival;
    Argument step, reach, shortest, damping, optimism, most_steps, least_white, top;
} Climbing;

typedef struct {
    double slope[MOST_TRIALS], information[MOST_TRIALS][MOST_TRIALS];
} Terrain;

static double restricted(const Likelihood *in, const Filtering *filter, idx trial)
{
    const double *pivot = filter->pivots + trial;
    const idx stride = filter->trials.size, columns = filter->columns;
    LogSum logs = {pivot[0], 1};
    for (idx j = 1; j < columns; j++) add_log(&logs, pivot[j * stride]);
    const double chi2 = pivot[columns * stride];
    return -(log_total(logs) + (in->rescale.number ? in->n_dof.number * log(chi2) : chi2)) / 2;
}

/* Filter trials of so many rows. The pivots are in `*memory`, which is NULL on failure. */
static Filtering filtered(const Likelihood *in, Rows trials, idx rows, double least_white,
                          void **memory)
{
    const idx columns = in->points.rows - 3;
    const Filtering filter = {rows_of(in->points), trials, columns, (rows - 4) / 3, least_white,
                              allocate_doubles((1 + 2 * columns) * trials.size, memory), NULL};
    if (filter.pivots && filter_trials(&filter)) free(*memory), *memory = NULL;
    return filter;
}

/* Return the place of the likeliest trial. */
static idx likeliest(const Likelihood *in, const Filtering *filter, double *highest)
{
    idx best = 0;
    *highest = restricted(in, filter, 0);
    for (idx j = 1; j < filter->trials.size; j++) {
        const double value = restricted(in, filter, j);
        if (value > *highest) *highest = value, best = j;
    }
    return best;
}

static void sum_information(const Climbing *in, const Filtering *filter, Terrain *out)
{
    const idx count = in->bounds.size, stride = filter->trials.size, size = filter->points.size;
    const int rescale = in->likelihood.rescale.number != 0;
    const double chi2 = filter->pivots[filter->columns * stride],
                 scale = rescale ? in->likelihood.n_dof.number / chi2 : 1;
    double shared[MOST_TRIALS];
    for (idx first = 0; first < stride; first += LANES) {
        vec sums[MOST_TRIALS], mean = splat(0);
        for (idx a = 0; a < count; a++) sums[a] = splat(0);
        for (const double *s = filter->trace, *e = s + stride; s < filter->trace + 2 * size * stride;
             s += 2 * stride, e += 2 * stride) {
            const double weight = 1 / s[0];
            const vec relative = (load(s + first) - s[0]) * weight,
                      of_variance = relative * (weight / 2),
                      of_innovation = (load(e + first) - e[0]) * (weight * scale);
            mean += relative;
            for (idx a = 0; a < count; a++)
                sums[a] += (s[1 + a] - s[0]) * of_variance + (e[1 + a] - e[0]) * of_innovation;
        }
        store(mean, shared + first, LANES);
        for (idx a = 0; a < count; a++) {
            for (idx b = larger(first, 1); b < first + LANES; b++)
                out->information[a][b - 1] = LANE(sums[a], b - first);
        }
    }
    for (idx a = 0; a < count; a++) {
        for (idx b = 0; b < count; b++) {
            if (rescale)
                out->information[a][b] -= shared[1 + a] * shared[1 + b] / (2 * (double)size);
            out->information[a][b] /= in->step.number * in->step.number;
        }
    }
}

/* The least damped step that is within `reach`, by Gaussian elimination. */
static void damped_step(const Terrain *terrain, idx count, double damping, double reach,
                        double *step)
{
    for (double longest = HUGE_VAL; longest > reach || longest == HUGE_VAL; damping *= 2) {
        double matrix[MOST_TRIALS][MOST_TRIALS];
        for (idx a = 0; a < count; a++) {
            memcpy(matrix[a], terrain->information[a], count * sizeof(double));
            matrix[a][a] += damping, step[a] = terrain->slope[a];
            for (idx k = 0; k < a; k++) {
                const double share = matrix[a][k] / matrix[k][k];
                for (idx b = k + 1; b < count; b++) matrix[a][b] -= share * matrix[k][b];
                step[a] -= share * step[k];
            }
        }
        longest = 0;
        for (idx a = count - 1; a >= 0; a--) {
            for (idx b = a + 1; b < count; b++) step[a] -= matrix[a][b] * step[b];
            step[a] /= matrix[a][a];
            longest = fmax(longest, fmin(fabs(step[a]), DBL_MAX));
        }
        if (damping > DBL_MAX / 2) return;
    }
}

/* The rows that follow no coordinate stay as they are. */
static void fill_trials(const Climbing *in, const double *x, Rows trials)
{
    const double *coordinate = row_at(in->rows, 0), *factor = row_at(in->rows, 1),
                 *floor = row_at(in->bounds, 2), growth = exp(in->step.number);
    for (idx r = 0; r < in->rows.size; r++) {
        const idx own = (idx)coordinate[r];
        const double value = own < 0 ? 0 : factor[r] * exp(x[own]);
        for (idx j = 0; own >= 0 && j < trials.size; j++)
            row_of(trials, r)[j] = greater(value * (j == own + 1 ? growth : 1) - floor[own], 0);
    }
}

/* Set all trials to the best guess, and the coordinates too. */
static int start_climb(const Climbing *in, double *x, Rows trials)
{
    void *memory;
    const Filtering filter = filtered(&in->likelihood, rows_of(in->guesses), in->guesses.rows,
                                      in->least_white.number, &memory);
    if (!memory) return -1;
    double highest;
    const idx best = likeliest(&in->likelihood, &filter, &highest);
    const double *low = row_at(in->bounds, 0), *high = row_at(in->bounds, 1),
                 *floor = row_at(in->bounds, 2);
    for (idx r = in->rows.size - 1; r >= 0; r--) {
        const idx own = (idx)in->rows.data[r];
        const double guess = row_at(in->guesses, r)[best];
        for (idx j = 0; j < trials.size; j++) row_of(trials, r)[j] = guess;
        if (own >= 0) x[own] = clamp(log(guess + floor[own]), low[own], high[own]);
    }
    free(memory);
    return 0;
}

static int climb(const Climbing *in, double *top)
{
    const Likelihood *of = &in->likelihood;
    const idx count = in->bounds.size, width = (count + LANES) / LANES * LANES;
    const double *low = row_at(in->bounds, 0), *high = row_at(in->bounds, 1);
    const idx columns = of->points.rows - 3, trace = 2 * of->points.size * width;
    void *memory;
    double *room = allocate_doubles((1 + 2 * columns) * width + trace, &memory);
    if (!room) return -1;
    double trials[MOST_ROWS * MOST_TRIALS], x[MOST_TRIALS], start[MOST_TRIALS], step[MOST_TRIALS];
    const Filtering filter = {rows_of(of->points),    {trials, width, width}, columns,
                              (in->rows.size - 4) / 3, in->least_white.number, room + trace, room};
    Terrain terrain;
    double best = -HUGE_VAL, reach = in->reach.number;
    int status = start_climb(in, x, filter.trials);
    for (int turn = 0; !status && turn < in->most_steps.number; turn++) {
        fill_trials(in, x, filter.trials);
        if ((status = filter_trials(&filter))) break;
        const double value = restricted(of, &filter, 0), gain = value - best;
        if (value > best || !turn) {
            *top = best = value, reach = fmin(2 * reach, in->reach.number);
            for (idx r = 0; r < in->rows.size; r++) in->top.data[r] = trials[r * width];
            sum_information(in, &filter, &terrain);
            for (idx a = 0; a < count; a++) {
                const double slope = (restricted(of, &filter, 1 + a) - best) / in->step.number;
                if ((slope > 0 ? high[a] - x[a] : x[a] - low[a]) < 1e-9)
                    terrain.information[a][a] += 1e12;
                terrain.slope[a] = slope, start[a] = x[a];
            }
            damped_step(&terrain, count, in->damping.number, HUGE_VAL, step);
            const double hope = inner(terrain.slope, step, count);
            if (!(hope > in->tolerance.number)) break;
            if (best + in->optimism.number * fmax(hope, gain) < in->rival.number) break;
        } else {
            reach = 0;
            for (idx a = 0; a < count; a++) reach = fmax(reach, fabs(x[a] - start[a]) / 3);
            if (reach < in->shortest.number) break;
        }
        damped_step(&terrain, count, in->damping.number, reach, step);
        for (idx a = 0; a < count; a++) x[a] = fmin(fmax(start[a] + step[a], low[a]), high[a]);
    }
    free(memory);
    return status;
}

typedef struct {
    Likelihood likelihood;
    Argument trial, rows, tolerance, least_white, pivots;
} Simplifying;

static int simplest(const Simplifying *in, double *results)
{
    const idx count = in->rows.size, width = larger(2 * count, 1);
    double trials[MOST_ROWS * MOST_TRIALS], highest;
    for (idx j = 0; j < in->trial.size * width; j++) trials[j] = in->trial.data[j / width];
    for (idx place = 0; place < count; place++) {
        double *row = trials + in->rows.index[place] * width;
        if (place) row[place] = 0;
        for (idx j = count + place; j < width; j++) row[j] = 0;
    }
    void *memory;
    const Filtering filter = filtered(&in->likelihood, (Rows){trials, width, width}, in->trial.size,
                                      in->least_white.number, &memory);
    if (!memory) return -1;
    likeliest(&in->likelihood, &filter, &highest);
    idx last = width - 1;
    while (last && !(restricted(&in->likelihood, &filter, last) >= highest - in->tolerance.number)) last--;
    for (idx r = 0; r < in->trial.size; r++) in->trial.data[r] = trials[r * width + last];
    for (idx r = 0; r < in->pivots.size; r++) in->pivots.data[r] = filter.pivots[r * width + last];
    free(memory);
    return 0;
}
