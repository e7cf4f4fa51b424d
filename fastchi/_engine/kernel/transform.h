/* Fourier sums of unevenly spaced points on a regular frequency grid.
 *
 * Each lane takes its own segment of the grid. The points are turned to the
 * segment's central frequency, spread onto cells with a smooth window and
 * transformed. All lanes share the cells and the window's values.
 */

#define BATCH 32
#define WINDOW_VECTORS (WIDTH / LANES)

/* Cells from one array to the next: the overhang of the window, and one more
 * so that the arrays fall on different cache sets. */
INLINE idx array_stride(const Plan *plan) { return plan->cells + WIDTH + 1; }

/* The window over WIDTH cells, for a point `offset` in [0, 1) past cell
 * WIDTH / 2 - 1. */
INLINE void window_at(const double *window, double offset, vec *values)
{
    const double x = 2 * offset - 1;
    UNROLL for (int j = 0; j < WINDOW_VECTORS; j++) {
        vec value = load(window + j * LANES);
        UNROLL for (int n = 1; n < TERMS; n++) value = value * x + load(window + n * WIDTH + j * LANES);
        values[j] = value;
    }
}

/* LANES segments of a grid. */
typedef struct {
    vec centre_head, centre_tail;
    double step;
} Block;

static Block block_at(const Plan *plan, double start, double step, idx first)
{
    double head[LANES], tail[LANES];
    for (int lane = 0; lane < LANES; lane++) {
        double centre = start + (double)(first + lane * plan->segment + plan->segment / 2) * step;
        head[lane] = head_of(centre);
        tail[lane] = centre - head[lane];
    }
    return (Block){load(head), load(tail), step};
}

/* Transform `rows` rows of amplitudes, from `first_row`, at `harmonic` times
 * the block's frequencies. The results are `row_stride` cells apart, and still
 * lack the plan's deconvolution. */
static void transform(const Points *points, const Plan *plan, const Block *block, int harmonic,
                      idx first_row, idx rows, cvec *arrays, idx row_stride)
{
    const idx cells = plan->cells;
    const double cells_per_time = harmonic * block->step * (double)cells;
    for (idx row = 0; row < rows; row++) memset(arrays + row * row_stride, 0, (cells + WIDTH) * sizeof(cvec));

    for (idx first = 0; first < points->size && !*points->stop; first += BATCH) {
        const idx count = smaller(BATCH, points->size - first);
        const double *head = points->head + first, *tail = points->tail + first;
        cvec turn[BATCH];
        vec window[BATCH][WINDOW_VECTORS];
        idx cell[BATCH];
        for (idx i = 0; i < count; i++) {
            const double position = (head[i] + tail[i]) * cells_per_time, whole = floor(position);
            cell[i] = (idx)(((int64_t)whole - (WIDTH / 2 - 1)) & (cells - 1));
            window_at(plan->window, position - whole, window[i]);
            vec phase = turns(block->centre_head, block->centre_tail, splat(head[i]), splat(tail[i]));
            turn[i] = phasor((double)harmonic * phase);
        }
        for (idx row = 0; row < rows; row++) {
            const double *amplitude = points->amplitudes + (first_row + row) * points->size + first;
            for (idx i = 0; i < count; i++) {
                const cvec value = {amplitude[i] * turn[i].re, amplitude[i] * turn[i].im};
                const double *weight = (const double *)window[i];
                cvec *target = arrays + row * row_stride + cell[i];
                UNROLL for (int j = 0; j < WIDTH; j++) {
                    const double w = weight[j];
                    target[j].re += w * value.re;
                    target[j].im += w * value.im;
                }
            }
        }
    }

    for (idx row = 0; row < rows && !*points->stop; row++) {
        cvec *array = arrays + row * row_stride;
        for (int j = 0; j < WIDTH; j++) {
            array[j].re += array[cells + j].re;
            array[j].im += array[cells + j].im;
        }
        fft(array, cells, plan->roots, 0);
    }
}

/* The place of a transformed cell in its segment, or -1 if it lies outside. */
INLINE idx place_of(const Plan *plan, idx cell)
{
    const idx place = plan->modes[cell] + plan->segment / 2;
    return place >= 0 && place < plan->segment ? place : -1;
}

/* Lay each lane's segment end to end, up to `limit` values. */
static void store_segments(const vec *segments, idx segment, double *out, idx limit)
{
    const double *values = (const double *)segments;
    for (idx first = 0; first < segment; first += 64) {
        for (idx lane = 0; lane < LANES; lane++) {
            const idx end = smaller(smaller(first + 64, segment), limit - lane * segment);
            for (idx j = first; j < end; j++) out[lane * segment + j] = values[j * LANES + lane];
        }
    }
}
