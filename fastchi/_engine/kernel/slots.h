/* Grouping the points of a light curve by time or by phase: see slots.py. */

typedef struct {
    Argument t, reach, out;
} Neighbours;

/* This merges the times with those less the reach, without branches that would fail. */
static int count_neighbours(const Neighbours *in, double *results)
{
    const double *t = in->t.data, reach = in->reach.number;
    const idx size = in->t.size;
    double *counts = in->out.data;
    void *memory;
    double *stops = allocate_doubles(size, &memory);
    if (!stops) return -1;
    idx first = 0;
    for (idx i = 0; i < size;) {
        const int is_behind = t[first] < t[i] - reach;
        counts[i] = (double)first, stops[first] = (double)i;
        first += is_behind, i += !is_behind;
    }
    for (idx i = 0; i < size; i++) counts[i] = (i < first ? stops[i] : (double)size) - counts[i];
    free(memory);
    return 0;
}

typedef struct {
    Argument t, frequency, count, most, number;
} TimeSlots;

static int time_slots(const TimeSlots *in, double *is_done)
{
    const double frequency = in->frequency.number, count = in->count.number;
    double last = floor(frequency * in->t.data[0] * count);
    int64_t number = 0;
    for (idx i = 0; i < in->t.size && number < in->most.number; i++) {
        const double slot = floor(frequency * in->t.data[i] * count);
        in->number.index[i] = number += slot != last;
        last = slot;
    }
    *is_done = number < in->most.number;
    return 0;
}

typedef struct {
    Argument t, frequency, count, starts, number, times;
} PhaseSlots;

static int phase_slots(const PhaseSlots *in, double *results)
{
    const double *t = in->t.data, frequency = in->frequency.number, count = in->count.number;
    int64_t *restrict number = in->number.index;
    double *restrict times = in->times.data;
    for (idx k = 0; k < in->starts.size; k++) {
        const idx first = in->starts.index[k],
                  stop = k + 1 < in->starts.size ? in->starts.index[k + 1] : in->t.size;
        const double mean = sum_of(t + first, stop - first) / (double)(stop - first),
                     middle = floor(frequency * mean);
        for (idx i = first; i < stop; i++) {
            const double cycles = frequency * t[i], phase = cycles - floor(cycles);
            number[i] = k * ((int64_t)count + 1) + (int64_t)(phase * count);
            times[i] = (middle + phase) / frequency;
        }
    }
    return 0;
}

typedef struct {
    Argument key, weights, t, y, errors, sums;
} SlotSums;

static int slot_sums(const SlotSums *in, double *results)
{
    for (idx i = 0; i < in->key.size; i++) {
        const double weight = in->weights.data[i], error = weight * in->errors.data[i];
        double *sum = in->sums.data + 4 * in->key.index[i];
        sum[0] += weight, sum[1] += weight * in->t.data[i];
        sum[2] += weight * in->y.data[i], sum[3] += error * error;
    }
    return 0;
}
