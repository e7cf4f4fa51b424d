/* Regular grids: every harmonic is transformed straight onto the grid, a block
 * at a time, and solved while it is still in cache. */

static void solve_block(const Solver *solver, const Plan *plan, const cvec *arrays,
                        vec *results, const volatile char *stop)
{
    for (idx cell = 0; cell < plan->cells && !*stop;) {
        System systems[SYSTEMS];
        int count = 0;
        for (; count < SYSTEMS && cell < plan->cells; cell++) {
            const idx place = place_of(plan, cell);
            const double scale = plan->deconvolution[cell];
            if (place >= 0)
                systems[count++] = (System){arrays + cell, scale, 1 / scale, results + place};
        }
        solve(solver, systems, count);
    }
}

static int scan_regular(const Points *points, const Plan *plan, const Fit *fit, double start,
                        double step, idx first, Rows power)
{
    const int H = fit->nterms;
    const idx stride = array_stride(plan), row_stride = 2 * H * stride;
    const idx most = smaller(GROUP, points->series);
    const idx array_vectors = 2 * (most * row_stride + H * stride);
    const idx result_vectors = power_rows(fit, most) * plan->segment;
    void *memory;
    vec *space = allocate(array_vectors + result_vectors + SCRATCH_VECTORS(H), &memory);
    if (!space) return -1;
    cvec *arrays = (cvec *)space;
    vec *results = space + array_vectors;
    Pair *scratch = (Pair *)(results + result_vectors);

    for (idx done = 0; done < power.size && !*points->stop; done += LANES * plan->segment) {
        Block block = block_at(plan, start, step, first + done);
        /* Power does not depend on the origin of time, so start at the first cells. */
        block.shift = WIDTH / 2 + 1 - position_of(points, 0, &block);
        for (int k = 2 * H; k > H && points->series; k--)
            transform(points, plan, &block, k, 0, 1, arrays + (k - 1) * stride, row_stride);

        for (idx series = 0; series == 0 || series < points->series; series += GROUP) {
            const idx count = smaller(GROUP, points->series - series);
            /* The first group brings Q along, and the others reuse it. */
            const idx skip = series > 0;
            for (int k = H; k > 0; k--)
                transform(points, plan, &block, k, series + skip, count + 1 - skip,
                          arrays + skip * row_stride + (k - 1) * stride, row_stride);

            solve_block(&(Solver){fit, stride, count, plan->segment, scratch}, plan, arrays,
                        results, points->stop);
            double *out = power.data + series * power_rows(fit, 1) * power.stride + done;
            for (idx row = 0; row < power_rows(fit, count); row++)
                store_segments(results + row * plan->segment, plan->segment,
                               out + row * power.stride, power.size - done);
        }
    }
    free(memory);
    return 0;
}
