/* The rough searches for dips and for peaks above red noise: see screening.py. */

typedef struct {
    Argument phase, y, weights, lengths, out;
} Boxes;

static int best_boxes(const Boxes *in, double *results)
{
    const idx bins = in->out.size, kinds = in->lengths.size, room = 2 * bins + 1;
    double *mass = malloc(2 * room * sizeof(double));
    if (!mass) return -1;
    double *sum = mass + room;
    for (idx c = 0; c < in->phase.rows; c++) {
        const double *phase = row_at(in->phase, c), *y = row_at(in->y, c),
                     *weights = row_at(in->weights, c);
        memset(mass, 0, 2 * room * sizeof(double));
        for (idx i = 0; i < in->phase.size; i++) {
            const idx bin = 1 + ((int64_t)floor(phase[i] * (double)bins) & (bins - 1));
            mass[bin] += weights[i], sum[bin] += weights[i] * y[i];
        }
        const idx longest = in->lengths.index[kinds - 1];
        memcpy(mass + 1 + bins, mass + 1, longest * sizeof(double));
        memcpy(sum + 1 + bins, sum + 1, longest * sizeof(double));
        for (idx j = 1; j <= bins + longest; j++) mass[j] += mass[j - 1], sum[j] += sum[j - 1];
        for (idx k = 0; k < kinds; k++) {
            const idx length = in->lengths.index[k];
            for (idx j = 0; j < bins; j += LANES) {
                const vec inside = load(mass + j + length) - load(mass + j),
                          excess = maximum(load(sum + j + length) - load(sum + j), splat(0));
                store(excess * excess / (inside * (1 - inside) + 1e-9),
                      row_at(in->out, c * kinds + k) + j, LANES);
            }
        }
    }
    free(mass);
    return 0;
}

/* A spectrum is in single precision unless its scan could not be rough. */
INLINE double power_at(const Argument *spectrum, idx i)
{
    return spectrum->item_size == sizeof(float) ? spectrum->rough[i] : spectrum->data[i];
}

typedef struct {
    Argument spectrum, places, factors, out;
} HarmonicSums;

static int harmonic_sums(const HarmonicSums *in, double *results)
{
    const idx last = in->spectrum.size - 1;
    const double noise = power_at(&in->spectrum, last);
    for (idx c = 0; c < in->places.size; c++) {
        double sum = 0, best = 0;
        for (idx h = 1; h <= in->factors.size; h++) {
            const idx place = (idx)(in->places.data[c] * (double)h + 0.5);
            sum += power_at(&in->spectrum, smaller(place, last)) - noise;
            best = greater(best, sum * in->factors.data[h - 1]);
        }
        in->out.data[c] = best;
    }
    return 0;
}

typedef struct {
    Argument power, starts, places;
} Stretches;

static int highest_in_stretches(const Stretches *in, double *results)
{
    for (idx k = 0; k < in->starts.size; k++) {
        const idx stop = k + 1 < in->starts.size ? in->starts.index[k + 1] : in->power.size;
        idx best = in->starts.index[k];
        double highest = power_at(&in->power, best);
        for (idx i = best + 1; i < stop; i++) {
            if (power_at(&in->power, i) > highest) highest = power_at(&in->power, best = i);
        }
        in->places.index[k] = best;
    }
    return 0;
}
