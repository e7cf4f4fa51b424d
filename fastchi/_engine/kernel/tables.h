/* Any other grid: P and Q are band-limited, so tables of them on a lattice
 * serve every harmonic of every frequency, by interpolation. */

static int tabulate(const Points *points, const Plan *plan, double step, idx first, Rows table)
{
    void *memory;
    vec *space = allocate(2 * (array_stride(plan) + plan->segment), &memory);
    if (!space) return -1;
    cvec *array = (cvec *)space;
    vec *real = space + 2 * array_stride(plan), *imaginary = real + plan->segment;

    for (idx done = 0; done < table.size && !*points->stop; done += LANES * plan->segment) {
        const Block block = block_at(plan, 0, step, first + done);
        for (idx row = 0; row <= points->series; row++) {
            transform(points, plan, &block, 1, row, 1, array, 0);
            for (idx cell = 0; cell < plan->cells; cell++) {
                const idx place = place_of(plan, cell);
                if (place < 0) continue;
                real[place] = plan->deconvolution[cell] * array[cell].re;
                imaginary[place] = plan->deconvolution[cell] * array[cell].im;
            }
            double *out = table.data + 2 * row * table.stride + done;
            store_segments(real, plan->segment, out, table.size - done);
            store_segments(imaginary, plan->segment, out + table.stride, table.size - done);
        }
    }
    free(memory);
    return 0;
}

/* One row of a table under each lane's window. */
INLINE vec interpolate(const double *row, const idx *node, vec window[LANES][WINDOW_VECTORS])
{
    vec parts[LANES];
    UNROLL
    for (int lane = 0; lane < LANES; lane++) {
        parts[lane] = window[lane][0] * load(row + node[lane]);
        UNROLL
        for (int j = 1; j < WINDOW_VECTORS; j++)
            parts[lane] += window[lane][j] * load(row + node[lane] + j * LANES);
    }
    return sum_each(parts);
}

INLINE cvec look_up(const Rows *table, idx transform_number, idx offset, const idx *node,
                    vec window[LANES][WINDOW_VECTORS])
{
    const double *real = table->data + 2 * transform_number * table->stride + offset;
    return (cvec){interpolate(real, node, window),
                  interpolate(real + table->stride, node, window)};
}

/* The sums of up to LANES frequencies, in the order that the solver takes. */
static void look_up_sums(const Tables *tables, int H, const double *frequency, idx count,
                         cvec *sums)
{
    double padded[LANES];
    for (int lane = 0; lane < LANES; lane++) padded[lane] = frequency[smaller(lane, count - 1)];
    /* Rounded once, so that all harmonics belong to the same frequency. */
    const vec position = (load(padded) - tables->origin) / tables->step;
    const vec whole = nearest(position), part = position - whole;

    for (int k = 1; k <= (tables->series ? 2 * H : 1); k++) {
        const vec middle = (double)k * part - 0.5, offset = fraction(middle);
        const vec first = (double)k * whole + nearest(middle) - (WIDTH / 2 - 1), x = 2 * offset;
        idx node[LANES];
        vec window[LANES][WINDOW_VECTORS];
        UNROLL
        for (int lane = 0; lane < LANES; lane++) {
            node[lane] = (idx)LANE(first, lane);
            window_at(tables->window, LANE(x, lane), window[lane]);
        }
        sums[k - 1] = look_up(&tables->q, 0, tables->q_offsets[k - 1], node, window);
        for (idx i = 0; k <= H && i < tables->series; i++)
            sums[2 * H * (i + 1) + k - 1] =
                look_up(&tables->p, i, tables->p_offsets[k - 1], node, window);
    }
}

static int scan_tables(const Tables *tables, const Fit *fit, const double *frequency,
                       Rows power)
{
    const int H = fit->nterms;
    const idx rows = power_rows(fit, tables->series), sum_count = 2 * H * (tables->series + 1);
    void *memory;
    vec *results = allocate(SYSTEMS * (rows + 2 * sum_count) + SCRATCH_VECTORS(H), &memory);
    if (!results) return -1;
    cvec *sums = (cvec *)(results + SYSTEMS * rows);
    const Solver solver = {fit, 1, tables->series, SYSTEMS,
                           (Pair *)(sums + SYSTEMS * sum_count)};

    for (idx done = 0; done < power.size; done += SYSTEMS * LANES) {
        const idx size = smaller(SYSTEMS * LANES, power.size - done);
        System systems[SYSTEMS];
        int count = 0;
        for (idx at = 0; at < size; at += LANES, count++) {
            look_up_sums(tables, H, frequency + done + at, size - at, sums + count * sum_count);
            systems[count] = (System){sums + count * sum_count, 1, 1, results + count};
        }
        solve(&solver, systems, count);
        for (idx row = 0; row < rows; row++)
            memcpy(power.data + row * power.stride + done, results + row * SYSTEMS,
                   size * sizeof(double));
    }
    free(memory);
    return 0;
}
