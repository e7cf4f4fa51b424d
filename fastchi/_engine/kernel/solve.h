/* The normal equations of LANES frequencies at once, by an LDL' factorisation.
 *
 * The mean is eliminated first and the rest is ordered sin 1, cos 1, sin 2 ...,
 * so the leading part of the factor solves every lower order too. The code
 * works on the sine and cosine of a harmonic together, and on twice the matrix.
 */

typedef struct {
    vec s, c;
} Pair;

/* Where a fit leaves this little, 1 - power needs the digits of a direct fit. */
#define NEARLY_PERFECT 0.9999
/* A pivot under this many times the error of the sums may be all error. */
#define PIVOT_MARGIN 1e6
#define TOLERANCE 1e-8

#define SOLVE_PAIRS(H) ((H) * (H) + 9 * (H))

/* Q at harmonic k is sums[(k - 1) * stride], and P of series i is
 * sums[(2 H (i + 1) + k - 1) * stride]. All are to be multiplied by `scale`. */
typedef struct {
    const cvec *sums;
    idx stride, series;
    double scale, error;
    vec *power;
    idx power_stride;
} System;

INLINE Pair sum_at(const System *system, idx i)
{
    const cvec *sum = system->sums + i * system->stride;
    return (Pair){system->scale * sum->im, system->scale * sum->re};
}

INLINE vec minus_dot(vec from, Pair a, Pair b) { return from - a.s * b.s - a.c * b.c; }

INLINE void solve_order(const int H, const Fit *fit, const System *system, Pair *scratch)
{
    Pair *q = scratch;             /* [2 H + 1] */
    Pair *inverse = q + 2 * H + 1; /* [H], of the pivots */
    Pair *shear = inverse + H;     /* [H], in .s: L within a harmonic */
    Pair *work = shear + H;        /* [3 H] */
    Pair *lower = work + 3 * H;    /* L between harmonics h > g: */
#define SINE_ROW(h, g) lower[(h) * ((h) - 1) + 2 * (g)]
#define COSINE_ROW(h, g) lower[(h) * ((h) - 1) + 2 * (g) + 1]

    q[0] = (Pair){splat(0), splat(1)};
    UNROLL for (int k = 0; k < 2 * H; k++) q[k + 1] = sum_at(system, k);

    const double mean = fit->fit_mean ? 2 : 0;
    vec inverse_squares = splat(0);
    UNROLL_SMALL for (int h = 0; h < H; h++) {
        Pair *sine_ld = work, *cosine_ld = work + H; /* this harmonic's rows of L D */
        const Pair m = {mean * q[h + 1].s, mean * q[h + 1].c};
        UNROLL_SMALL for (int g = 0; g <= h; g++) {
            const Pair minus = q[h - g], plus = q[h + g + 2], n = q[g + 1];
            Pair sine = {minus.c - plus.c - m.s * n.s, plus.s + minus.s - m.s * n.c};
            Pair cosine = {plus.s - minus.s - m.c * n.s, minus.c + plus.c - m.c * n.c};
            UNROLL_SMALL for (int k = 0; k < g; k++) {
                sine.s = minus_dot(sine.s, sine_ld[k], SINE_ROW(g, k));
                sine.c = minus_dot(sine.c, sine_ld[k], COSINE_ROW(g, k));
                cosine.s = minus_dot(cosine.s, cosine_ld[k], SINE_ROW(g, k));
                cosine.c = minus_dot(cosine.c, cosine_ld[k], COSINE_ROW(g, k));
            }
            if (g < h) {
                sine.c -= shear[g].s * sine.s;
                cosine.c -= shear[g].s * cosine.s;
                sine_ld[g] = sine;
                cosine_ld[g] = cosine;
                SINE_ROW(h, g) = (Pair){sine.s * inverse[g].s, sine.c * inverse[g].c};
                COSINE_ROW(h, g) = (Pair){cosine.s * inverse[g].s, cosine.c * inverse[g].c};
            } else {
                /* Both pivots from one division, which is the slow step. */
                const vec determinant = sine.s * cosine.c - sine.c * sine.c;
                const vec reciprocal = 1 / (sine.s * determinant);
                const Pair d = {reciprocal * determinant, reciprocal * (sine.s * sine.s)};
                inverse[h] = d;
                shear[h].s = sine.c * d.s;
                inverse_squares += d.s * d.s + d.c * d.c;
            }
        }
    }

    /* An error e in the sums moves the power by about 4 e |A|^2, and an error
     * p in the phases by p |A|. The coefficients here are A / 2. */
    const double pivot_limit = PIVOT_MARGIN * TOLERANCE * system->error;
    const vec pivot_risk = (pivot_limit * pivot_limit) * inverse_squares;
    const double risk_per_square = 4 * (4 * system->error + fit->phase_error * fit->phase_error);

    vec *out = system->power;
    for (idx i = 0; i < system->series; i++) {
        Pair *forward = work, *scaled = work + H, *coefficient = work + 2 * H;
        vec power = splat(0);
        UNROLL_SMALL for (int h = 0; h < H; h++) {
            Pair z = sum_at(system, 2 * H * (i + 1) + h);
            UNROLL_SMALL for (int g = 0; g < h; g++) {
                z.s = minus_dot(z.s, SINE_ROW(h, g), forward[g]);
                z.c = minus_dot(z.c, COSINE_ROW(h, g), forward[g]);
            }
            z.c -= shear[h].s * z.s;
            forward[h] = z;
            scaled[h] = (Pair){z.s * inverse[h].s, z.c * inverse[h].c};
            power += 2 * (z.s * scaled[h].s + z.c * scaled[h].c);
            if (h < H - 1 && !fit->by_order) continue;

            vec squares = splat(0);
            UNROLL_SMALL for (int g = h; g >= 0; g--) {
                Pair a = scaled[g];
                UNROLL_SMALL for (int k = h; k > g; k--) {
                    a.s = minus_dot(a.s, (Pair){SINE_ROW(k, g).s, COSINE_ROW(k, g).s}, coefficient[k]);
                    a.c = minus_dot(a.c, (Pair){SINE_ROW(k, g).c, COSINE_ROW(k, g).c}, coefficient[k]);
                }
                a.s -= shear[g].s * a.c;
                coefficient[g] = a;
                squares += a.s * a.s + a.c * a.c;
            }
            const vec trusted = nan_unless_below(power, pivot_risk + risk_per_square * squares, 1);
            *out = nan_unless_below(trusted, power, NEARLY_PERFECT);
            out += system->power_stride;
        }
    }
#undef SINE_ROW
#undef COSINE_ROW
}

/* `scratch` has room for SOLVE_PAIRS(nterms). The usual orders are compiled
 * apart, so that their factors stay in registers. */
static void solve(const Fit *fit, const System *system, Pair *scratch)
{
    Pair registers[SOLVE_PAIRS(3)];
    if (system->series == 0) {
        const Pair q = sum_at(system, 0);
        *system->power = q.s * q.s + q.c * q.c;
    } else if (fit->nterms == 1) solve_order(1, fit, system, registers);
    else if (fit->nterms == 2) solve_order(2, fit, system, registers);
    else if (fit->nterms == 3) solve_order(3, fit, system, registers);
    else solve_order(fit->nterms, fit, system, scratch);
}

INLINE idx power_rows(const Fit *fit, idx series)
{
    return series ? series * (fit->by_order ? fit->nterms : 1) : 1;
}
